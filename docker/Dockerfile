# Build from the top of the checkout: docker build -f docker/Dockerfile -t importer .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY pyproject.toml uv.lock README.md LICENSE ./
COPY importer importer
COPY matchers matchers
RUN UV_PROJECT_ENVIRONMENT=/opt/importer uv sync --frozen --no-dev --extra kafka --no-editable --compile-bytecode

FROM python:3.11-slim
RUN useradd --system --uid 10001 importer && install -d -o importer /data
COPY --from=build /opt/importer /opt/importer
ENV PATH=/opt/importer/bin:$PATH PYTHONUNBUFFERED=1 HTTP_PORT=8080
USER 10001
HEALTHCHECK CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['HTTP_PORT']), 5); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["importer", "worker"]

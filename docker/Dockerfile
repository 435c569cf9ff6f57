# Build from the top of the checkout: docker build -f docker/Dockerfile -t importer .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY pyproject.toml uv.lock README.md LICENSE ./
COPY importer importer
COPY matchers matchers
RUN UV_PROJECT_ENVIRONMENT=/opt/importer uv sync --frozen --no-dev --no-editable --compile-bytecode

FROM python:3.11-slim
RUN useradd --system --uid 10001 importer
COPY --from=build /opt/importer /opt/importer
ENV PATH=/opt/importer/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
CMD ["importer", "worker"]

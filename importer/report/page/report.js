"use strict";
// Record text only ever enters the page as text nodes.
const PAGE = 100;
const byId = (id) => document.getElementById(id);
const parsed = (name) => [...document.querySelectorAll(`script.${name}`)].map((node) => JSON.parse(node.textContent));
const [summary] = parsed("summary");
const rows = parsed("rows").flat().map(([position, status, title, ids, message, causes, review], place) => (
  { position, status, title, ids, message, causes, review, place }
));
const packedBlocks = document.querySelectorAll("script.details");
const view = { cause: null, page: 0, shown: rows };

function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== ""));
  return node;
}

// Isolated, so that right-to-left text keeps its own direction and leaves its neighbours in place.
const text = (value) => make("bdi", "", String(value));
const number = (value) => value.toLocaleString("en");
const folded = (value) => value.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const problemText = (problem) => `${problem.place ? problem.place + ": " : ""}${problem.cause}.`;

function table(headings, lines) {
  const head = make("tr", "", ...headings.map((heading) => make("th", "", heading)));
  const body = lines.map((cells) => make("tr", "", ...cells.map((cell) => make("td", "", cell))));
  return make("table", "", make("thead", "", head), make("tbody", "", ...body));
}

function field(line) {
  const pieces = line.split(/( \$\S )/).map((piece, place) => (place % 2 ? make("span", "code", piece) : text(piece)));
  return make("span", "", ...pieces);
}

function record(heading, lines, others) {
  const known = others && new Set(others);
  const items = lines.map((line) => make("li", known && !known.has(line) ? "differs" : "", field(line)));
  return make("div", "", make("h3", "", heading), make("ul", "marc", ...items));
}

function sideBySide(leftHeading, left, rightHeading, right) {
  return make("div", "sides", record(leftHeading, left, right), record(rightHeading, right, left));
}

function reasonsTable(found) {
  const reasons = found.features.filter((feature) => feature.points).map((feature) => [
    make("span", feature.points > 0 ? "for" : "against", feature.points > 0 ? `+${feature.points}` : String(feature.points)),
    `${feature.feature}: ${feature.finding}`, text(feature.incoming), text(feature.candidate),
  ]);
  return table(["Points", "Feature", "Incoming", found.name], reasons);
}

const AS_IT_CAME = "The incoming record is shown as it came, before the profile's edits.";

// A match key is the same or not, so it has no probability.
function strength(found) {
  if (found.package.startsWith("the key ")) return `on ${found.package}`;
  return `with probability ${found.probability}, by ${found.package}`;
}

function resemblance(found, incoming) {
  return [
    make("h3", "", `Why it resembles ${found.name}, ${strength(found)}`),
    make("p", "", found.verdict),
    reasonsTable(found),
    make("p", "hint", AS_IT_CAME),
    sideBySide("Incoming record", incoming, found.name, found.lines),
  ];
}

async function unpackedDetail(row) {
  const packed = atob(packedBlocks[Math.floor(row.place / summary.block)].textContent);
  const bytes = Uint8Array.from(packed, (character) => character.charCodeAt(0));
  const unpacked = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(unpacked).json())[row.place % summary.block];
}

// A merge shows only the record that it went into, unless a reviewer is to choose among them all.
function detailParts(detail, isForReview) {
  const parts = detail.problems.map((problem) => make(
    "p", "", make("b", problem.severity, `${problem.severity} `), text(problemText(problem)), ` ${problem.remedy}.`,
  ));
  const remarks = detail.problems.length ? detail.notes : [...detail.notes, detail.message];
  parts.push(...remarks.filter(Boolean).map((remark) => make("p", "", text(remark))));
  if (!isForReview) parts.push(...ruleChanges(detail.rules));
  if (isForReview || !detail.merged) parts.push(...detail.alike.flatMap((found) => resemblance(found, detail.incoming)));
  if (detail.merged) parts.push(...merge(detail));
  if (detail.incoming?.length && !detail.alike.length && !detail.merged) parts.push(record("Incoming record", detail.incoming));
  return parts.length ? parts : ["It passed without remark."];
}

function rowOf(row) {
  const opener = make("button", "opener", text(row.title || "(no title)"));
  opener.setAttribute("aria-expanded", "false");
  const cells = [String(row.position), make("b", row.status, row.status), opener, row.ids, text(row.message)];
  const line = make("tr", "", ...cells.map((cell) => make("td", "", cell)));
  const cell = make("td", "");
  cell.colSpan = cells.length;
  const detail = make("tr", "detail", cell);
  opener.onclick = async () => {
    opener.setAttribute("aria-expanded", String(!detail.isConnected));
    if (detail.isConnected) return detail.remove();
    line.after(detail);
    cell.replaceChildren(...detailParts(await unpackedDetail(row), false));
  };
  return line;
}

function showPage(page) {
  const first = page * PAGE;
  const visible = view.shown.slice(first, first + PAGE);
  view.page = page;
  byId("rows").replaceChildren(...visible.map(rowOf));
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + PAGE >= view.shown.length;
  const span = `${number(first + 1)}–${number(first + visible.length)} of ${number(view.shown.length)}`;
  byId("count").textContent = visible.length ? span : "No record fits.";
}

function filter() {
  const status = byId("status").value;
  const words = folded(byId("search").value).split(/\s+/).filter(Boolean);
  const hasWords = (row) => {
    row.searched ??= folded(`${row.position} ${row.title} ${row.ids} ${row.message}`);
    return words.every((word) => row.searched.includes(word));
  };
  view.shown = rows.filter((row) => (!status || row.status === status)
    && (view.cause === null || row.causes.includes(view.cause))
    && (!words.length || hasWords(row)));
  for (const choice of document.querySelectorAll(".choice")) {
    const isChosen = choice.dataset.status === status || choice.dataset.cause === String(view.cause);
    choice.setAttribute("aria-pressed", String(isChosen));
  }
  showPage(0);
}

for (const [status, count] of summary.statuses) {
  const bar = make("span", `bar ${status}`);
  bar.style.width = `${(100 * count) / summary.statuses[0][1]}%`;
  const choice = make("button", "choice", make("b", status, status), make("span", "number", number(count)), bar);
  choice.dataset.status = status;
  choice.onclick = () => {
    byId("status").value = byId("status").value === status ? "" : status;
    filter();
  };
  byId("chart").append(choice);
  byId("status").append(new Option(status, status));
}

for (const cause of summary.causes) {
  const positions = cause.examples.map((example) => example.position).join(", ");
  const more = cause.count > cause.examples.length ? ", …" : "";
  const name = make(
    "span", "", make("b", "", cause.code.replaceAll("_", " ")), cause.varies ? ", such as " : " ",
    text(problemText(cause)), make("span", "hint", ` No. ${positions}${more}`),
  );
  const grade = make("span", cause.severity, cause.severity);
  const choice = make("button", "choice", make("span", "number", number(cause.count)), grade, name);
  choice.title = `${cause.remedy}.`;
  choice.dataset.cause = cause.number;
  choice.onclick = () => {
    view.cause = view.cause === cause.number ? null : cause.number;
    filter();
  };
  byId(cause.severity === "note" ? "notes" : "causes").append(choice);
}
for (const note of summary.notes) document.querySelector("header").append(make("p", "", text(note)));
showRuleCounts(summary.rules);
if (!byId("causes").children.length) byId("causes").append("None.");
byId("notes").parentElement.hidden = !byId("notes").children.length;

byId("search").oninput = byId("status").onchange = filter;
byId("previous").onclick = () => showPage(view.page - 1);
byId("next").onclick = () => showPage(view.page + 1);
filter();

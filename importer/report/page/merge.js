"use strict";
// The view of one merge. It uses the helpers of report.js.

function mergeColumn(heading, lines, classOf) {
  const items = lines.map((line) => make("li", classOf(line), field(line)));
  return make("div", "", make("h3", "", heading), make("ul", "marc", ...items));
}

function mergeColumns({ incoming, stored, merged }) {
  const [inStored, inResult] = [new Set(stored), new Set(merged)];
  const unlessKept = (line) => (inResult.has(line) ? "" : "differs");
  return make(
    "div", "sides three",
    mergeColumn("Incoming record", incoming, unlessKept),
    mergeColumn("The catalogue's record", stored, unlessKept),
    mergeColumn("After the merge", merged, (line) => (inStored.has(line) ? "" : "gained")),
  );
}

function merge(detail) {
  const sentences = detail.sentences.map(([fate, sentence]) => make("li", fate, make("span", "", text(sentence))));
  const parts = [
    make("h3", "", "The merge"),
    make("p", "", detail.leader),
    make("p", "hint", "Yellow: not in the result in this form. Green: new to the catalogue's record, or changed."),
    make("p", "hint", AS_IT_CAME),
    mergeColumns(detail),
  ];
  // A record that was replaced or edited has no account but that of its rules.
  if (sentences.length || !detail.rules.length) {
    const account = sentences.length ? make("ul", "account", ...sentences) : make("p", "", "The records say the same.");
    parts.push(make("h3", "", "What the merge did"), account);
  }
  if (!detail.match) return parts;
  parts.splice(1, 0, make("p", "", `It matches ${detail.match.name} ${strength(detail.match)}.`));
  return [...parts, make("h3", "", "Why they match"), reasonsTable(detail.match)];
}

"use strict";
// What the profile's rules did. It uses the helpers of report.js.

function ruleChanges(sentences) {
  if (!sentences.length) return [];
  const items = sentences.map((sentence) => make("li", "", text(sentence)));
  return [make("h3", "", "What the rules did"), make("ul", "account", ...items)];
}

function showRuleCounts(counts) {
  const unused = () => make("b", "warning", "Never fired. Check that it says what you meant.");
  const lines = counts.map(({ rule, count }) => [text(rule), number(count), count ? "" : unused()]);
  byId("rules").append(table(["Rule", "Records", "Remark"], lines));
  byId("rules").parentElement.hidden = !counts.length;
}

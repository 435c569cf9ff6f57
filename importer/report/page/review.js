"use strict";
// Held and doubtful records, one at a time. It uses the helpers of report.js.

const NUMBERED = 9;
const choices = new Choices(rows.filter((row) => row.review));
const review = { queue: [], at: 0, offered: [], isOpen: false, work: Promise.resolve() };
const current = () => review.queue[review.at];
const choiceText = (choice) => (choice.action === "merge" ? `merge into ${choice.record_id}` : choice.action);

// A record is unpacked in the background, so a quick typist's next key must wait until that record is shown.
function inTurn(step) {
  review.work = review.work.then(step).catch((error) => showProgress(`That failed: ${error.message}.`));
}

function fillQueue() {
  const from = current()?.place ?? 0;
  const isWanted = (row) => row.review.kind !== "duplicate" || byId("review-duplicates").checked || choices.of(row);
  review.queue = [...choices.rows.values()].filter(isWanted);
  review.at = Math.max(0, review.queue.findIndex((row) => row.place >= from));
}

function goToUndecided() {
  const isUndecided = (row) => !choices.of(row);
  const ahead = review.queue.findIndex((row, at) => at >= review.at && isUndecided(row));
  const next = ahead >= 0 ? ahead : review.queue.findIndex(isUndecided);
  if (next >= 0) review.at = next;
}

function showProgress(news = "") {
  const left = review.queue.filter((row) => !choices.of(row)).length;
  const count = review.queue.length ? `${number(left)} of ${number(review.queue.length)} left.` : "Nothing is held or doubtful.";
  const risk = choices.isRemembered ? "Not saved yet." : "Not saved yet, and this browser will not remember them.";
  byId("review-progress").textContent = [news, count, choices.isSaved ? "" : risk].filter(Boolean).join(" ");
  byId("review-start").hidden = review.isOpen || !review.queue.length;
  byId("review-desk").hidden = !review.isOpen || !review.queue.length;
  byId("review-save").hidden = !review.isOpen && !choices.byPosition.size;
}

function choiceButton(key, choice, ...label) {
  const button = make("button", "", key ? make("kbd", "", key) : null, " ", ...label);
  const chosen = choices.of(current());
  if (key) button.setAttribute("aria-keyshortcuts", key);
  button.setAttribute("aria-pressed", String(Boolean(chosen) && choiceText(chosen) === choiceText(choice)));
  button.onclick = () => inTurn(() => decide(choice));
  return button;
}

function candidateItem(found) {
  const about = [" ", text(found.title), make("span", "hint", ` Found ${strength(found)}.`)];
  const at = review.offered.indexOf(found);
  if (at < 0) return make("li", "", `Like ${found.name}, which is not in the catalogue to merge into:`, ...about);
  const key = at < NUMBERED ? String(at + 1) : "";
  return make("li", "", choiceButton(key, { action: "merge", record_id: found.id }, "Merge into ", text(found.id)), ...about);
}

function numbered(found) {
  const at = review.offered.indexOf(found);
  return at < 0 ? found : { ...found, name: `candidate ${at + 1}, ${found.name}` };
}

async function showRecord(news) {
  const row = current();
  if (!review.isOpen || !row) return showProgress(news);
  const detail = await unpackedDetail(row);
  const chosen = choices.of(row);
  review.offered = detail.alike.filter((found) => found.id !== undefined);
  byId("review-title").replaceChildren(`No. ${row.position}: `, text(row.title || "(no title)"));
  byId("review-state").replaceChildren(
    make("b", row.status, row.status), ` ${number(review.at + 1)} of ${number(review.queue.length)}. `,
    make("b", "", chosen ? `Your decision: ${choiceText(chosen)}.` : "Undecided."), " ", text(row.message),
  );
  byId("review-options").replaceChildren(
    make("li", "", choiceButton("C", { action: "create" }, "Create a new record"), " ", choiceButton("S", { action: "skip" }, "Skip it")),
    ...detail.alike.map(candidateItem),
  );
  byId("review-id").value = "";
  const problems = detail.problems.filter((problem) => problem.code !== "held"); // The line above has said it.
  const shown = { ...detail, problems, message: "", alike: detail.alike.map(numbered) };
  byId("review-record").replaceChildren(...detailParts(shown, true));
  showProgress(news);
  byId("review-title").focus({ preventScroll: true });
  byId("review").scrollIntoView();
}

function decide(choice) {
  const row = current();
  choices.set(row, choice);
  if (choice) goToUndecided();
  return showRecord(`No. ${row.position}: ${choice ? choiceText(choice) : "undecided"}.`);
}

function mergeIntoCandidate(at) {
  const found = review.offered[at];
  return found ? decide({ action: "merge", record_id: found.id }) : showProgress(`There is no candidate ${at + 1}.`);
}

function move(step) {
  if (!review.queue[review.at + step]) return showProgress(`This is the ${step > 0 ? "last" : "first"} one.`);
  review.at += step;
  return showRecord();
}

function undo() {
  const row = choices.undo();
  if (!row) return showProgress("There is nothing to undo.");
  if (!review.queue.includes(row)) {
    byId("review-duplicates").checked = true;
    fillQueue();
  }
  review.at = review.queue.indexOf(row);
  return showRecord(`Undone for No. ${row.position}.`);
}

function save() {
  choices.save();
  showProgress(`Saved ${number(choices.byPosition.size)} in decisions.csv, among your downloads.`);
}

const reviewKeys = {
  c: () => decide({ action: "create" }),
  s: () => decide({ action: "skip" }),
  x: () => decide(undefined),
  u: undo,
  n: () => move(1),
  p: () => move(-1),
  d: save,
};
for (let at = 0; at < NUMBERED; at += 1) reviewKeys[at + 1] = () => mergeIntoCandidate(at);

// Only while the focus is in the review, so that a key never decides a record that is out of sight.
byId("review").onkeydown = (event) => {
  if (byId("review-desk").hidden || event.target === byId("review-id") || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (key === "i") byId("review-id").focus();
  else if (!Object.hasOwn(reviewKeys, key)) return;
  else if (!event.repeat || "np".includes(key)) inTurn(reviewKeys[key]);
  event.preventDefault();
};
for (const button of document.querySelectorAll("#review [data-key]")) {
  button.setAttribute("aria-keyshortcuts", button.dataset.key);
  button.onclick = () => inTurn(reviewKeys[button.dataset.key]);
}
byId("review-id").onkeydown = (event) => {
  const id = event.target.value.trim().replace(/^#/, "");
  if (event.key === "Escape") byId("review-title").focus();
  if (event.key !== "Enter" || !id) return;
  event.target.value = "";
  inTurn(() => decide({ action: "merge", record_id: id }));
};
byId("review-start").onclick = () => inTurn(() => {
  review.isOpen = true;
  goToUndecided();
  return showRecord();
});
byId("review-duplicates").onchange = () => inTurn(() => {
  fillQueue();
  goToUndecided();
  return showRecord();
});
addEventListener("beforeunload", (event) => {
  if (!choices.isSaved) event.preventDefault();
});
// The same report in another tab would otherwise overwrite what is chosen here.
addEventListener("storage", (event) => {
  if (event.key !== choices.key) return;
  inTurn(() => {
    choices.recall();
    fillQueue();
    return showRecord();
  });
});

const duplicateCount = [...choices.rows.values()].filter((row) => row.review.kind === "duplicate").length;
byId("review-duplicates").parentElement.append(` (${number(duplicateCount)})`);
byId("review-duplicates").parentElement.hidden = !duplicateCount;
byId("review").hidden = !choices.rows.size;
fillQueue();
showProgress();

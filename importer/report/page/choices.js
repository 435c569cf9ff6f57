"use strict";
// A reviewer's choices: undone, remembered by the browser, and saved as CSV. It uses the helpers of report.js.

class Choices {
  // A choice is { action, record_id }. Those that the report's own run followed are where it starts from.
  constructor(reviewable) {
    this.rows = new Map(reviewable.map((row) => [row.position, row]));
    this.key = `importer-review-1-${summary.fingerprint}`;
    this.history = [];
    this.isRemembered = true;
    this.byPosition = new Map(reviewable.filter((row) => row.review.earlier).map((row) => [row.position, row.review.earlier]));
    this.isSaved = true;
    this.recall();
  }

  of(row) {
    return this.byPosition.get(row.position);
  }

  // With no choice, the record is undecided again.
  set(row, choice) {
    this.history.push([row, this.of(row)]);
    this.put(row, choice);
  }

  // Gives the record whose choice was taken back, if there is one.
  undo() {
    const [row, choice] = this.history.pop() ?? [];
    if (row) this.put(row, choice);
    return row;
  }

  put(row, choice) {
    if (choice) this.byPosition.set(row.position, choice);
    else this.byPosition.delete(row.position);
    this.isSaved = false;
    this.remember();
  }

  remember() {
    try {
      localStorage.setItem(this.key, JSON.stringify({ isSaved: this.isSaved, choices: [...this.byPosition] }));
      this.isRemembered = true;
    } catch {
      this.isRemembered = false;
    }
  }

  recall() {
    try {
      const kept = JSON.parse(localStorage.getItem(this.key));
      if (!kept) return;
      this.byPosition = new Map(kept.choices.filter(([position]) => this.rows.has(position)));
      this.isSaved = kept.isSaved;
    } catch {
      this.isRemembered = false;
    }
  }

  // The # and the curly quotes make a spreadsheet take an id or a title as text, never as a number or a formula.
  asCsv() {
    const cell = (value) => (/[",;\t\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value);
    const lines = [...this.byPosition].sort(([one], [other]) => one - other).map(([position, choice]) => {
      const start = [...this.rows.get(position).title].slice(0, summary.savedTitleLength).join("");
      // Without separators or quotes, a line stays whole in a spreadsheet that expects another separator.
      const title = `“${start.replace(/[,;"\p{Cc}]/gu, " ")}”`;
      return [position, choice.action, cell(choice.record_id ? `#${choice.record_id}` : ""), title].join(",");
    });
    return ["\ufeffposition,decision,id,incoming_title", ...lines, ""].join("\r\n");
  }

  save() {
    const link = make("a", "");
    link.href = URL.createObjectURL(new Blob([this.asCsv()], { type: "text/csv;charset=utf-8" }));
    link.download = "decisions.csv";
    link.click();
    this.isSaved = true;
    this.remember();
  }
}

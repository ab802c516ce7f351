// Font Awesome replaces each icon's element, and a widget that owns one then throws.
window.FontAwesomeConfig = { autoReplaceSvg: "nest" };

// Widget labels call MathJax 2. Version 3 takes window.MathJax for its settings while it loads,
// so the stand-in has to wait.
document.addEventListener("DOMContentLoaded", () => {
  const mathjax = window.MathJax;
  if (mathjax && !mathjax.Hub) {
    mathjax.Hub = {
      Queue: ([, , element]) =>
        mathjax.startup?.promise?.then(() => mathjax.typesetPromise([element])),
    };
  }
});

// The theme's link would show a notebook as text, if that is what the server calls it.
document.addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll(".dropdown-download-buttons a[href$='.ipynb']")) {
    link.download = link.pathname.split("/").pop();
  }
});

// A click on a picture, or Enter, shows it as large as the window. A click or Escape closes it.
const PICTURES = ".bd-article figure img, .bd-article .cell_output img";

function enlarge(event) {
  if (!event.target.matches?.(PICTURES)) return;
  event.preventDefault();
  const dialog = document.createElement("dialog");
  const picture = new Image();
  picture.src = event.target.src;
  picture.alt = event.target.alt;
  dialog.className = "enlarged";
  dialog.append(picture);
  dialog.addEventListener("click", () => dialog.close());
  // The theme takes Escape for its search box, which stops the browser from closing a dialog.
  dialog.addEventListener("keydown", ({ key }) => key === "Escape" && dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

document.addEventListener("click", enlarge);
document.addEventListener("keydown", (event) => event.key === "Enter" && enlarge(event));

// On a phone the contents lie over the page, and the theme leaves them there after a choice.
document.addEventListener("click", ({ target }) => {
  target.closest("dialog a[href]")?.closest("dialog").close();
});

// A phone shows a figure's panels one above another, but the text may speak of the wide form.
const PLACES = /\b(left|right|middle|top|bottom|above|below|rows?|columns?)\b/i;

function explainStacking(caption) {
  const texts = [caption, caption.closest(".cell")?.nextElementSibling];
  if (!texts.some((text) => PLACES.test(text?.textContent ?? ""))) return;
  const note = document.createElement("p");
  note.className = "stacked-note";
  note.textContent = "Tap the figure for the wide layout that the text describes.";
  caption.append(note);
}

// Browsers break a line after a hyphen, as in 6.8e-05, and CSS cannot select a number.
const NUMBER = /((?:[<>≤≥] )?[-−+]?\d[\d.,]*(?:e[-−+]?\d+)?(?: ?(?:%|dB\b))?)/;

function keepNumbersWhole(cell) {
  const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const text of texts.filter((text) => !text.parentElement.closest(".math, code"))) {
    // Splitting at a group puts the numbers at the odd places.
    const parts = text.data.split(NUMBER).map((part, place) => {
      if (place % 2 === 0) return part;
      const span = document.createElement("span");
      span.className = "number";
      span.textContent = part;
      return span;
    });
    text.replaceWith(...parts);
  }
}

// A line may break after a formula, and leave its comma or full stop to start the next.
function keepPunctuationWith(formula) {
  const text = formula.nextSibling;
  if (text?.nodeType !== Node.TEXT_NODE || !/^[.,;:?)]/.test(text.data)) return;
  text.splitText(1);
  const span = document.createElement("span");
  span.className = "with-punctuation";
  formula.before(span);
  span.append(formula, text);
}

// It may also break after either hyphen of an option such as --force.
function keepOptionWhole(word) {
  if (word.textContent.startsWith("-")) word.style.whiteSpace = "nowrap";
}

const SENTENCE_LENGTH = 60;

function markSentences(cell) {
  cell.classList.toggle("sentences", cell.textContent.length > SENTENCE_LENGTH);
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".bd-article td").forEach(markSentences);
  document.querySelectorAll(".bd-article code span.pre").forEach(keepOptionWhole);
  document.querySelectorAll(".bd-article span.math").forEach(keepPunctuationWith);
  document.querySelectorAll(".bd-article td, .bd-article th").forEach(keepNumbersWhole);
  document.querySelectorAll(".bd-article figure:has(picture) > figcaption").forEach(explainStacking);
  document.querySelectorAll(PICTURES).forEach((picture) => (picture.tabIndex = 0));
});

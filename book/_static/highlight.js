// Highlight the words of a search: in its snippets, and on the page that a result opens.
/* exported wordsOf */

const WORD = /([\p{Letter}\p{Number}]+)/u;

function wordsOf(text) {
  // Splitting at a group puts the words at the odd places.
  return text.toLowerCase().split(WORD).filter((_, place) => place % 2);
}

/** Sphinx styles the class `highlighted`, and takes it away when the reader presses Escape. */
function highlightWords(parent, words) {
  const walker = document.createTreeWalker(parent, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const text of texts) {
    // A mark inside a formula's TeX would keep MathJax from reading it.
    if (text.parentElement.closest(".math, script, style, svg, noscript, .live")) continue;
    const parts = text.data.split(WORD);
    const isFound = (part) => words.includes(part.toLowerCase());
    if (!parts.some(isFound)) continue;
    const marked = parts.map((part) => {
      if (!isFound(part)) return part;
      const span = document.createElement("span");
      span.className = "highlighted";
      span.textContent = part;
      return span;
    });
    text.replaceWith(...marked);
  }
}

document.addEventListener("DOMContentLoaded", () => {
  const words = new URLSearchParams(location.search).get("found");
  if (!words) return;
  highlightWords(document.querySelector(".bd-article"), wordsOf(words));
  // What was found may be in a proof or a solution.
  const section = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (const fold of section?.querySelectorAll("details:has(.highlighted)") ?? []) {
    if (fold.closest("section") === section) fold.open = true;
  }
});

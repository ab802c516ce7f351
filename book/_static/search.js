// The search page: a link and a snippet for each section that ranking.js finds.
/* global MathJax, findSections, highlightWords, wordsOf */

const MOST_RESULTS = 40;
// A snippet's length, and how much of it comes before the first word found, in words.
const SNIPPET_WORDS = 40;
const WORDS_BEFORE = 12;
const FORMULA = /(\\\(.*?\\\))/;
// A formula counts as one word, so that no snippet starts or ends inside one.
const WORD_OR_FORMULA = /(?:\\\(.*?\\\)|\S)+/g;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function termsIn(text, terms) {
  const words = wordsOf(text);
  return terms.filter((forms) => words.some((word) => forms.has(word))).length;
}

/** The opening of a section whose heading answers the query, or else its best passage. */
function passageOf({ heading, passages }, terms) {
  if (termsIn(heading, terms) === terms.length) return passages[0] ?? "";
  const counts = passages.map((passage) => termsIn(passage, terms));
  return passages[counts.indexOf(Math.max(...counts))] ?? "";
}

function snippetOf(passage, terms) {
  const words = passage.match(WORD_OR_FORMULA) ?? [];
  const firstFound = words.findIndex((word) => termsIn(word, terms));
  const start = Math.max(Math.min(firstFound - WORDS_BEFORE, words.length - SNIPPET_WORDS), 0);
  const shown = words.slice(start, start + SNIPPET_WORDS);
  if (start > 0) shown.unshift("…");
  if (start + SNIPPET_WORDS < words.length) shown.push("…");
  // Splitting at a group puts the formulae at the odd places.
  const parts = shown.join(" ").split(FORMULA);
  const marked = parts.map((part, place) => (place % 2 ? element("span", "math", part) : part));
  return element("p", "context", ...marked);
}

function resultOf(section, terms) {
  const { page, anchor, title, heading } = section;
  const words = [...new Set(section.words)].filter((word) => termsIn(word, terms));
  const link = element("a", "", [...new Set([title, heading || title])].join(" › "));
  link.href = `${page}?${new URLSearchParams({ found: words.join(" ") })}#${anchor}`;
  const result = element("li", "", link, snippetOf(passageOf(section, terms), terms));
  highlightWords(result, words);
  return result;
}

function summaryOf(count) {
  if (count === 0) return "No section has all of these words. Try fewer, or check their spelling.";
  if (count === 1) return "One section has these words.";
  const cut = count > MOST_RESULTS ? ` Here are the best ${MOST_RESULTS}.` : "";
  return `${count} sections have these words.${cut}`;
}

async function search(query) {
  document.querySelectorAll("input[name=q]").forEach((box) => (box.value = query));
  const { found, terms } = findSections(query);
  const results = found.slice(0, MOST_RESULTS).map((section) => resultOf(section, terms));
  const list = element("ul", "search", ...results);
  const summary = element("p", "search-summary", summaryOf(found.length));
  document.getElementById("search-results").append(summary, list);
  await MathJax.startup.promise;
  await MathJax.typesetPromise([...list.querySelectorAll(".math")]);
}

const query = new URLSearchParams(location.search).get("q");
if (query?.trim()) search(query);

// Which sections answer a query, best first. srcbook/site/search_index.py writes the sections.
/* global SECTIONS, Stemmer, stopwords, wordsOf */
/* exported findSections */

const QUESTION_WORDS = "an can do does how i my what when which why".split(" ");
// The usual constants of the BM25 ranking: how soon repeats of a word stop counting, and how much
// a long section is marked down.
const SATURATION = 1.2;
const LENGTH_PENALTY = 0.75;
// A word in the text scores at most 1. These are added for a word in the page's title, for one in
// the section's heading, and for a heading that holds nothing but the query.
const IN_TITLE = 0.5;
const IN_HEADING = 1;
const WHOLE_HEADING = 2;
// The opening of a page comes before its other sections.
const OPENING = 2;
// A name such as design_mask asks for its entry in the API, before the chapters on its words.
const NAME = 10;

const stemmer = new Stemmer();
const stems = new Map();

/** What a word's inflections share, in British or American spelling, with accents or without. */
function stemOf(word) {
  if (!stems.has(word)) {
    const plain = word.normalize("NFD").replace(/\p{Mark}/gu, "").replaceAll("ø", "o");
    const american = plain.replace(/(?<=...[iy])s(?=e[drs]?$|ers$|ing$|ations?$)/, "z");
    stems.set(word, stemmer.stemWord(american.replace(/(?<=...)our/, "or")));
  }
  return stems.get(word);
}

function keywordsOf(text) {
  const words = wordsOf(text);
  const keywords = words.filter((word) => ![...stopwords, ...QUESTION_WORDS].includes(word));
  return keywords.length ? keywords : words;
}

/** The words of the book that a typed word stands for: its own forms, or else its completions. */
function formsOf(typed, vocabulary) {
  const forms = vocabulary.filter((word) => stemOf(word) === stemOf(typed));
  return new Set(forms.length ? forms : vocabulary.filter((word) => word.startsWith(typed)));
}

/** The sections that have every word of `query`, and the forms in which the book has each word. */
function findSections(query) {
  const sections = SECTIONS.map((section) => ({
    ...section,
    titleWords: wordsOf(section.title),
    headingWords: keywordsOf(section.heading),
    words: wordsOf([section.heading, ...section.passages].join(" ")),
  }));
  const everyWord = sections.flatMap((section) => section.words);
  const vocabulary = [...new Set(everyWord)];
  const meanLength = everyWord.length / sections.length;
  const terms = keywordsOf(query).map((typed) => formsOf(typed, vocabulary));
  const count = (words, forms) => words.filter((word) => forms.has(word)).length;
  const rarities = terms.map((forms) => {
    const holders = sections.filter((section) => count(section.words, forms)).length;
    return Math.log(1 + sections.length / (holders + 1));
  });

  function scoreOf({ title, heading, titleWords, headingWords, words }) {
    const length = 1 - LENGTH_PENALTY + (LENGTH_PENALTY * words.length) / meanLength;
    const asked = headingWords.filter((word) => terms.some((forms) => forms.has(word)));
    let inHeading = IN_HEADING + WHOLE_HEADING * (asked.length / headingWords.length) ** 2;
    if (heading === title && terms.every((forms) => count(titleWords, forms))) inHeading += OPENING;
    if (query.includes("_") && heading === query.trim()) inHeading += NAME;
    let score = 0;
    for (const [place, forms] of terms.entries()) {
      const repeats = count(words, forms);
      let weight = repeats / (repeats + SATURATION * length);
      if (count(titleWords, forms)) weight += IN_TITLE;
      if (count(headingWords, forms)) weight += inHeading;
      if (weight === 0) return 0;
      score += rarities[place] * weight;
    }
    return score;
  }

  const found = sections
    .map((section) => ({ ...section, score: scoreOf(section) }))
    .filter(({ score }) => score > 0)
    .sort((one, other) => other.score - one.score);
  return { found, terms };
}

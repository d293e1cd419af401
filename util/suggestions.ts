/** Suggests known names in place of a misspelt one, for error messages. */
import { distance } from "fastest-levenshtein";

/** Only this much of a word is compared, because the cost of a comparison grows with its length. */
const MAX_COMPARED_CHARACTERS = 100;
/** A message lists every name if there are at most this many. */
const MAX_LISTED_NAMES = 8;
const NEAREST_NAMES = 3;

interface Candidate {
  readonly name: string;
  readonly edits: number;
}

/** Sorts names by their distance from `word`, ignoring case. A name counts as near as the nearest of its spellings. */
function rank(word: string, known: readonly string[], spellingsOf: (name: string) => readonly string[]): Candidate[] {
  const typed = word.slice(0, MAX_COMPARED_CHARACTERS).toLowerCase();
  const editsTo = (name: string): number =>
    Math.min(...spellingsOf(name).map((spelling) => distance(typed, spelling.toLowerCase())));
  return known.map((name) => ({ name, edits: editsTo(name) })).sort((a, b) => a.edits - b.edits);
}

/** Returns `a.b.c`, `b.c` and `c` for the name `a.b.c`. */
function dottedSuffixes(name: string): string[] {
  const parts = name.split(".");
  return parts.map((_, index) => parts.slice(index).join("."));
}

/** Returns ` (did you mean "x"?)` for the known word nearest to a misspelt one, or "" if none is near. */
export function didYouMean(word: string, known: readonly string[]): string {
  const [nearest] = rank(word, known, (name) => [name]);
  const maxEdits = Math.max(2, Math.min(word.length, MAX_COMPARED_CHARACTERS) / 3);
  return nearest && nearest.edits <= maxEdits ? ` (did you mean "${nearest.name}"?)` : "";
}

/**
 * Lists the names that could replace an unknown `word`: all of them if they are few, and otherwise the nearest. A
 * dotted name is also compared without its leading parts, since people often leave those out.
 */
export function listChoices(word: string, known: readonly string[]): string {
  if (known.length <= MAX_LISTED_NAMES) return known.join(", ") || "none";
  const nearest = rank(word, known, dottedSuffixes)
    .slice(0, NEAREST_NAMES)
    .map(({ name }) => name);
  return `${nearest.join(", ")} (the nearest ${nearest.length} of ${known.length})`;
}

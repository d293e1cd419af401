import { at } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { fail, type Token, unsupported } from "./lexer.js";

const MAX_NESTING = 200;

/** P4 keywords outside the subset. They can never be identifiers, so an error names them wherever they occur. */
const UNSUPPORTED_KEYWORDS: ReadonlySet<string> = new Set(
  "abstract break continue enum error exit extern for header_union int list match_kind package return string switch this tuple value_set varbit void".split(
    " ",
  ),
);

/** A cursor over the tokens, with the small steps from which the parser is built. */
export class TokenReader {
  /** P4's grammar needs to know which names are types, to tell a cast or a declaration from an expression. */
  readonly typeNames = new Set<string>(["bit", "bool", "packet_in", "packet_out"]);
  readonly #tokens: readonly Token[];
  #index = 0;
  #depth = 0;

  constructor(tokens: readonly Token[]) {
    this.#tokens = tokens;
  }

  peek(ahead: number = 0): Token {
    return at(this.#tokens, Math.min(this.#index + ahead, this.#tokens.length - 1));
  }

  next(): Token {
    const token = this.peek();
    this.#index++;
    return token;
  }

  /** Consumes the next token if it has this text, and returns whether it did. */
  accept(text: string): boolean {
    const found = this.peek().text === text;
    if (found) this.#index++;
    return found;
  }

  expect(text: string): void {
    if (!this.accept(text)) this.refuse(`"${text}"`);
  }

  name(): Token {
    const { kind, text } = this.peek();
    return kind === "name" && !UNSUPPORTED_KEYWORDS.has(text) ? this.next() : this.refuse("a name");
  }

  /** Throws the error for an unexpected next token. */
  refuse(expected: string): never {
    const token = this.peek();
    if (token.kind === "end") fail(token, `expected ${expected} before the end of the file`);
    unsupported(
      token,
      UNSUPPORTED_KEYWORDS.has(token.text) ? quote(token.text) : `${quote(token.text)} here; it expects ${expected}`,
    );
  }

  /** Parses items between braces. */
  braced<T>(item: () => T): T[] {
    this.expect("{");
    const items: T[] = [];
    while (!this.accept("}")) items.push(item());
    return items;
  }

  /** Parses comma-separated items between two brackets. */
  separated<T>(open: string, close: string, item: () => T): T[] {
    this.expect(open);
    const items: T[] = [];
    while (!this.accept(close)) {
      if (items.length > 0) this.expect(",");
      items.push(item());
    }
    return items;
  }

  /** Runs a recursive step of the parser. The depth is limited, so that no input can overflow the stack. */
  nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_NESTING) unsupported(this.peek(), `nesting more than ${MAX_NESTING} deep`);
    const result = parse();
    this.#depth--;
    return result;
  }
}

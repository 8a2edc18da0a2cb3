import { InputError } from '../support/errors.ts';

const MAX_EXCERPT_LINES = 3;
const MAX_UNRECOGNISED_LINES = 8;
const MISSING_HEADER = /fatal error: (?:'(.+)' file not found|(.+): No such file or directory)/;
const UNDEFINED = /undefined (?:reference to [`'](.+)'|(?:hidden )?symbol: (.+))/g;
const ERROR =
  /\b(error|Error)(\[E\d+\])?: |multiple definition of|undefined reference to|relocation .* can not be used/;

/** The first error with its excerpt of source, without the warnings before it or the errors that follow from it. */
export function firstError(output: string): string[] {
  const lines = output.trim().split('\n');
  const start = lines.findIndex((line) => ERROR.test(line));
  if (start < 0) return lines.slice(0, MAX_UNRECOGNISED_LINES);
  const after = lines.slice(start + 1, start + 1 + MAX_EXCERPT_LINES);
  const end = after.findIndex((line) => /^\S+:(\d+:| )|^compilation terminated|generated\.$/.test(line));
  const more = lines.slice(start + 1).filter((line) => /:\d+: (fatal )?error: /.test(line)).length;
  return [
    lines[start] as string,
    ...(end < 0 ? after : after.slice(0, end)),
    ...(more ? [`(and ${more} more)`] : []),
  ];
}

/** What the compiler or the linker refused, with the facts that advice can be built on. */
export class BuildError extends InputError {
  readonly missingHeader: string | undefined;
  readonly undefinedSymbols: readonly string[];

  constructor(what: string, output: string) {
    super([`${what} does not compile:`, ...firstError(output)].join('\n'));
    const [, clangs, gccs] = MISSING_HEADER.exec(output) ?? [];
    this.missingHeader = clangs ?? gccs;
    this.undefinedSymbols = [...new Set([...output.matchAll(UNDEFINED)].map(([, a, b]) => a ?? b ?? ''))];
  }
}

/** For `catch`: gives a build's error as a value, and throws any other. */
export function asBuildError(error: unknown): BuildError {
  if (error instanceof BuildError) return error;
  throw error;
}

/**
 * What a file's name and text suggest. These only choose which files to compile, with which flags, and whose error to
 * show. What is called, and how, comes from the compiler.
 */
import { relative } from 'node:path';

const SPARE_WORD =
  /^(old|bak|backup|copy|orig|original|naive|baseline|broken|unused|deprecated|tmp|temp|win|win32|win64|windows|android|darwin|macos|osx|wasi|wasm)$/;
const TEST_WORD = /^((unit|cppu|g)?test(s|ing|er)?|mocks?|fakes?|stubs?|bench(mark)?s?|fuzz(er)?|demo)$/;

const wordsIn = (path: string, folder: string): string[] =>
  relative(folder, path)
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .flatMap((word) => [word, word.replace(/\d+$/, '')]);

/** An earlier copy, or a port to another system. */
export const seemsSpare = (path: string, folder: string): boolean =>
  wordsIn(path, folder).some((word) => SPARE_WORD.test(word));

export const seemsTest = (path: string, folder: string): boolean =>
  wordsIn(path, folder).some((word) => TEST_WORD.test(word));

/** As `gtest/gtest.h` and `benchmark/benchmark.h` are. */
export const seemsTestHeader = (name: string): boolean => seemsTest(`/${name}`, '/');

export const withoutComments = (text: string): string =>
  text.replace(/"(?:\\.|[^"\\\n])*"|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g, ' ');

/** The functions that a text seems to define, and the variables that it seems to at the top level. */
export function seemingDefinitions(text: string): Set<string> {
  const code = withoutComments(text);
  const functions = code.matchAll(/\b(\w+)\s*\([^;{}()]*(?:\([^;{}()]*\)[^;{}()]*)*\)\s*(?:noexcept\s*)?\{/g);
  const variables = code.matchAll(
    /^(?!extern|static|typedef)\w[\w \t*]{0,100}?\b(\w+)[ \t]*(?:\[[^\]\n]*\][ \t]*)*[=;]/gm,
  );
  return new Set([...functions, ...variables].map(([, name = '']) => name));
}

/** A function that sets a heap up, or gives it memory. */
export const SEEMS_TO_START =
  /(?<!de|un|re)init|create|set_?up|(?<![a-z])(new|make|start|embed|open)(?![a-z])|assign_?mem|add_?(region|pool|block|mem|heap|arena)/i;

/** The macro by which a library that is one header is asked for its code. */
export const implementationMacroIn = (text: string): string | undefined =>
  /^[ \t]*#[ \t]*if(?:def| defined)[ \t(]*(\w+_IMPL(?:EMENTATION)?)\b/m.exec(text)?.[1];

export const seemsAllocator = (name: string): boolean => /[mM]alloc$|^get_(test|bench)_allocator$/.test(name);

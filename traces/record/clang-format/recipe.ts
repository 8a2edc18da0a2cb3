import { cFile } from '../c-source.ts';
import { commandRecipe } from '../command-recipe.ts';

const MODULES = 32;

export const clangFormatSource = commandRecipe({
  name: 'clang-format-source',
  program: 'clang-format',
  description: `clang-format, a C++ program, lays out a generated C file of ${MODULES} structs and their functions.`,
  files: (random) => ({ 'records.c': cFile(random, MODULES) }),
  args: ['--style=LLVM', 'records.c'],
});

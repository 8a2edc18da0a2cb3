import { cFile, cInterpreter } from '../c-source.ts';
import { commandRecipe } from '../command-recipe.ts';

const MODULES = 3;
const OPCODES = 100;

export const gccCompile = commandRecipe({
  name: 'gcc-compile',
  program: 'gcc',
  description:
    `GCC's compiler proper, cc1, optimises a generated C file of ${MODULES} structs, their functions and an interpreter of ${OPCODES} opcodes. ` +
    "GCC's garbage-collected trees, which do not come from malloc, are not in it.",
  files: (random) => ({ 'records.c': cFile(random, MODULES) + cInterpreter(random, OPCODES) }),
  args: ['-O2', '-g', '-S', 'records.c'],
});

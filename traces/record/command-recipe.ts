import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/support/errors.ts';
import { runTool } from '../../src/support/processes.ts';
import { Random } from '../../src/support/random.ts';
import { DEBIAN_PATH, type Recipe } from './recipe.ts';

interface CommandRecipe extends Omit<Recipe, 'run'> {
  /** Its input files, by name. */
  readonly files?: (random: Random) => Record<string, string | Buffer>;
  /** Commands that run first, and are not recorded. */
  readonly before?: readonly (readonly string[])[];
  /** They name files from the folder that the program runs in. */
  readonly args: readonly string[];
  readonly variables?: Readonly<Record<string, string>>;
}

/** A recipe that runs one command to its end, without the user's settings, and keeps its busiest process. */
export function commandRecipe({ files, before = [], args, variables, ...recipe }: CommandRecipe): Recipe {
  return {
    ...recipe,
    description: `${recipe.description} Made by: npm run traces -- ${recipe.name}`,

    async run({ environment, stop }, folder) {
      const plain = { PATH: DEBIAN_PATH, HOME: folder, LANG: 'C.UTF-8', TZ: 'UTC', ...variables };
      const run = async (command: readonly string[], env: NodeJS.ProcessEnv): Promise<void> => {
        const { ok, stderr } = await runTool(command, { cwd: folder, env });
        if (!ok) throw new InputError(`${command[0]} failed: ${stderr}`);
      };
      for (const [name, content] of Object.entries(files?.(new Random(1, recipe.name)) ?? {}))
        writeFileSync(join(folder, name), content);
      for (const command of before) await run(command, plain);

      const { LD_PRELOAD, HEAPBENCH_RECORD_FOLDER, HEAPBENCH_RECORD_ENTRIES } = environment;
      const command = [recipe.program, ...args];
      await run(command, { ...plain, LD_PRELOAD, HEAPBENCH_RECORD_FOLDER, HEAPBENCH_RECORD_ENTRIES });
      return { log: stop()[0], command };
    },
  };
}

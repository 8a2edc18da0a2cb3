import type { Random } from '../../../src/support/random.ts';
import { cFile } from '../c-source.ts';
import { commandRecipe } from '../command-recipe.ts';
import { words } from '../text.ts';

const FILES = 48;
const COMMITS = 140;

const data = (text: string): string => `data ${Buffer.byteLength(text)}\n${text}\n`;

/** For git fast-import: one commit adds the files, and each later one edits up to three. */
function history(random: Random): string {
  const files = Array.from({ length: FILES }, (_, n) => ({
    path: `part${n % 4}/file${n}.c`,
    lines: cFile(random, random.logUniform(8, 50)).split('\n'),
  }));
  const edit = (): typeof files => {
    const chosen = random.shuffled(files).slice(0, random.int(1, 3));
    for (const { lines } of chosen) {
      const added = cFile(random, 1).split('\n').slice(-random.int(2, 30));
      lines.splice(random.int(0, lines.length), random.int(0, 20), ...added);
    }
    return chosen;
  };
  return Array.from({ length: COMMITS }, (_, n) => [
    `commit refs/heads/main\ncommitter Generator <generator@example.invalid> ${1_700_000_000 + 3600 * n} +0000\n`,
    data(words(random, random.logUniform(4, 60))),
    ...(n === 0 ? files : edit()).map(({ path, lines }) => `M 644 inline ${path}\n${data(lines.join('\n'))}`),
  ])
    .flat()
    .join('');
}

export const gitLog = commandRecipe({
  name: 'git-log',
  program: 'git',
  description: `Git shows every change in a packed, generated history of ${COMMITS} commits to ${FILES} C files.`,
  files: (random) => ({ history: history(random) }),
  before: [
    ['git', 'init', '--initial-branch=main'],
    ['sh', '-c', 'git fast-import < history'],
    ['git', 'repack', '-adf', '--threads=1'],
  ],
  args: ['log', '--patch'],
  variables: { GIT_CONFIG_NOSYSTEM: '1' },
});

import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize } from 'node:path';
import { type Command, Option } from 'commander';
import { INCLUDE_FOLDER } from '../native/build.ts';
import { QUESTION_MARK } from '../plugins/adapters/file.ts';
import { writeAdapter } from '../plugins/adapters/write.ts';
import { subjectAt } from '../plugins/resolve.ts';
import { SOURCE_FILE } from '../plugins/sources/source-set.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { makeFolder, writeAtomically } from '../support/files.ts';
import { packageRoot } from '../support/paths.ts';
import { requireLinux } from '../support/platform.ts';
import { printable, shellCommand } from '../support/text.ts';

const LANGUAGES = ['c', 'cpp', 'rust', 'ts'] as const;
type Language = (typeof LANGUAGES)[number];

/** A name that it will have, and where it comes from. The header is there for the user's editor and compiler. */
const FILES: Readonly<Record<Language, Readonly<Record<string, string>>>> = {
  c: {
    'allocator.c': join(packageRoot, 'templates/c/allocator.c'),
    'allocator.h': join(INCLUDE_FOLDER, 'allocator.h'),
  },
  cpp: { 'allocator.hpp': join(packageRoot, 'templates/cpp/allocator.hpp') },
  rust: {
    'Cargo.toml': join(packageRoot, 'templates/rust/manifest.toml'),
    'src/lib.rs': join(packageRoot, 'templates/rust/lib.rs'),
  },
  ts: { 'allocator.ts': join(packageRoot, 'templates/ts/allocator.ts') },
};

/** Besides being overwritten, an allocator that is there already could be hidden by the new one, or hide it. */
function refuseOccupied(folder: string): void {
  const taken = readdirSync(folder).find(
    (name) => /^(allocator\.(h|hpp|m?[jt]s)|Cargo\.toml)$/.test(name) || SOURCE_FILE.test(name),
  );
  if (taken)
    throw new InputError(
      `${printable(join(folder, taken))} is there already, so nothing was written. Choose another folder.`,
    );
}

function writeTemplate(folder: string, language: Language): string[] {
  const written: string[] = [];
  try {
    if (folder.trim() === '') throw new Error('the path is empty');
    makeFolder(folder);
    refuseOccupied(folder);
    for (const [name, template] of Object.entries(FILES[language])) {
      if (existsSync(join(folder, name))) throw new Error(`${name} is there already`);
      makeFolder(dirname(join(folder, name)));
      writeAtomically(join(folder, name), readFileSync(template));
      written.push(join(folder, name));
    }
    return written;
  } catch (error) {
    // Half a template would make the next try refuse the folder.
    for (const path of written) rmSync(path);
    throw error instanceof InputError
      ? error
      : new InputError(`cannot write in ${folder}: ${causeOf(error)}`);
  }
}

async function adapt(text: string): Promise<void> {
  requireLinux();
  const subject = subjectAt(text);
  const { path, summary, questions } = await writeAdapter(subject);
  const lines = summary
    ? [`Wrote ${path}. It calls the allocator as ${summary}, and the first calls work.`]
    : [
        `Wrote ${path}. Settle what is marked ${QUESTION_MARK} in it, and delete the marks:`,
        ...questions.map((one) => `  ${one}`),
      ];
  for (const line of lines) console.log(printable(line));
  const command = shellCommand(['heapbench', 'run', '-a', subject.spec.target, '-s', 'correctness']);
  console.log(`\nEvery command now uses it:\n  ${command}`);
}

interface Flags {
  readonly lang: Language;
  readonly for?: string;
}

async function init(folder: string | undefined, { lang, for: subject }: Flags): Promise<void> {
  if (subject !== undefined && folder === undefined) return adapt(subject);
  if (subject !== undefined || folder === undefined)
    throw new InputError('give either a folder for a new allocator, or --for PATH for one that exists');
  const written = writeTemplate(folder, lang);
  const path = normalize(folder);
  // Without `./`, a folder called `system` would be taken for the allocator of that name.
  const spec = isAbsolute(path) || /^\.\.?(\/|$)/.test(path) ? path : `./${path}`;
  const steps = [
    ['Check it, after each change', ['run', '-a', spec, '-s', 'correctness']],
    ['Measure it too', ['run', '-a', spec, ...(lang !== 'ts' ? ['-a', 'system'] : [])]],
    ['Hunt for a bug, and shrink it to a few calls', ['fuzz', '-a', spec]],
  ] as const;
  console.log(`Wrote ${printable(written.join(' and '))}: a working allocator, ready to be changed.`);
  for (const [purpose, words] of steps)
    console.log(`\n${purpose}:\n  ${shellCommand(['heapbench', ...words])}`);
}

export function registerInit(program: Command): void {
  program
    .command('init')
    .description('write a small working allocator to start from, or an adapter for one that exists')
    .argument('[dir]', 'the folder for a new one, which is made if need be')
    .addOption(new Option('--lang <language>', 'what it is written in').choices(LANGUAGES).default('c'))
    .addOption(
      new Option('--for <path>', 'write an adapter beside this allocator, to say how it is called').conflicts(
        'lang',
      ),
    )
    .action(init);
}

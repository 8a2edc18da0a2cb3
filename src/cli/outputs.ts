import { existsSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { type Format, formats, renderJson } from '../report/formats.ts';
import { renderTerminal } from '../report/terminal/index.ts';
import { coloursFor } from '../report/terminal/layout.ts';
import type { Report } from '../schema/report.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { assertWritable, isStream, makeFolder, writeAtomically } from '../support/files.ts';

export type OutputFlags = Partial<Record<Format['name'], string>> & {
  readonly strict?: boolean;
  readonly verbose?: boolean;
  readonly brief?: boolean;
  /** Whether to keep a copy under `reports/`. Absent for commands that measure nothing. */
  readonly save?: boolean;
};

const REPORTS_FOLDER = 'reports';

export function addOutputOptions(command: Command, { saves = true } = {}): Command {
  command.optionsGroup('Output (FILE may be - for stdout):');
  for (const { name, summary } of formats) command.option(`--${name} <FILE>`, `write ${summary}`);
  command.option('--verbose', 'print every table, and not just the verdict');
  command.option('--strict', 'count warnings as failures');
  return saves ? command.option('--no-save', `keep no copy under ${REPORTS_FOLDER}/`) : command;
}

const chosen = (flags: OutputFlags): { format: Format; path: string }[] =>
  formats.flatMap((format) =>
    flags[format.name] === undefined ? [] : [{ format, path: flags[format.name] as string }],
  );

export const takesStdout = (flags: OutputFlags): boolean => chosen(flags).some(({ path }) => path === '-');

export const identity = (path: string): string =>
  existsSync(path) && !path.startsWith('/dev/') ? realpathSync(path) : resolve(path);

/** Refuses, before any work, an output that can't be written or that would replace one of `inputs`. */
export function checkOutputs(flags: OutputFlags, inputs: readonly string[] = []): void {
  const uses = new Map(inputs.map((path) => [identity(path), 'an input']));
  for (const { format, path } of chosen(flags)) {
    const other = path === '/dev/null' ? undefined : uses.get(identity(path));
    if (other)
      throw new InputError(
        `--${format.name} can't go to ${path === '-' ? 'stdout' : path}, which is ${other}`,
      );
    uses.set(identity(path), `taken by --${format.name}`);
    if (path !== '-') assertWritable(path);
  }
}

/** How the user starts heapbench, for commands that they can paste. */
export function invocation(): string {
  if (process.env.npm_lifecycle_event === 'start' && process.env.npm_package_name === 'heapbench')
    return 'npm start --';
  return process.env.npm_command === 'exec' ? 'npx heapbench' : 'heapbench';
}

/** Nobody asked for this copy, so a read-only folder costs a warning and not the run. */
function save(report: Report): string | undefined {
  const stamp = report.startedAt.replace(/:|\.\d+/g, '');
  const path = join(REPORTS_FOLDER, `${stamp}-${process.pid}${report.complete ? '' : '-incomplete'}.json`);
  try {
    makeFolder(REPORTS_FOLDER);
    writeAtomically(path, renderJson(report));
    return path;
  } catch (error) {
    console.error(`heapbench: warning: no copy was saved under ${REPORTS_FOLDER}/: ${causeOf(error)}`);
    return undefined;
  }
}

/** Prints the tables, unless a format has taken stdout, and writes each file. One that fails doesn't stop the rest. */
export async function emitReport(report: Report, flags: OutputFlags, readFrom?: string): Promise<void> {
  const outputs = chosen(flags);
  const { strict, verbose, brief } = flags;
  const copy = flags.save ? save(report) : undefined;
  const savedAt = copy ?? readFrom ?? (flags.json && !isStream(flags.json) ? flags.json : undefined);
  if (!takesStdout(flags)) {
    process.stdout.write(
      renderTerminal(report, {
        colours: coloursFor(process.stdout),
        strict,
        verbose,
        brief,
        savedAt,
        invocation: invocation(),
      }),
    );
  }
  // A brief report has named its file already.
  if (copy && (!brief || takesStdout(flags))) console.error(`Saved ${copy}`);
  const errors: unknown[] = [];
  for (const { format, path } of outputs) {
    try {
      const text = await format.render(report, { strict });
      if (path === '-') process.stdout.write(text);
      else writeAtomically(path, text);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length) throw errors[0];
}

/** Starts an allocator under some variables, to see what it then holds. */
import { join } from 'node:path';
import { buildNative } from '../../native/build.ts';
import { preloadEnvironment } from '../../native/preload.ts';
import { packageRoot } from '../../support/paths.ts';
import { runTool } from '../../support/processes.ts';
import { dynamicLinkerPath } from '../libraries/installed.ts';
import type { Tunable, Variables } from './catalogue.ts';
import { rejectedSettingsIn } from './complaints.ts';
import { mergeVariables } from './variables.ts';

/** Values by name. */
export type State = ReadonlyMap<string, string>;

const TIMEOUT_MS = 5000;
/** A word of libc's variables by its offset, as c/echo.c prints it. */
const WORD = /^(@\w+) (\w+)$/gm;

const parse = (output: string, line: RegExp | undefined): State =>
  new Map(line && Array.from(output.matchAll(line), ([, name = '', value = '']) => [name, value]));

const differences = (a: State, b: State): string[] =>
  [...new Set([...a.keys(), ...b.keys()])].filter((name) => a.get(name) !== b.get(name));

/** One allocator's library, or glibc without one. Each set of variables is tried once. */
export class Witness {
  readonly tunable: Tunable;
  private readonly library: string | undefined;
  private readonly outputs = new Map<string, Promise<string>>();
  private echo: Promise<string> | undefined;

  constructor(tunable: Tunable, library: string | undefined) {
    this.tunable = tunable;
    this.library = tunable.proof.isHearsay ? undefined : library;
  }

  /** Its settings by name, on top of those that the user's shell sets. */
  async report(variables: Variables): Promise<State> {
    const { isHearsay, line } = this.tunable.proof;
    const command = isHearsay ? [dynamicLinkerPath(), '--list-tunables'] : await this.echoCommand();
    return parse(await this.run(command, { ...this.inherited(true), ...variables }), line);
  }

  async complaints(variables: Variables): Promise<string[]> {
    return rejectedSettingsIn(await this.run(await this.echoCommand(), variables));
  }

  /** What it holds under these variables alone, where that differs from what it holds under none. */
  async changes(variables: Variables): Promise<State> {
    const [changed, plain, again] = await Promise.all([
      this.state(variables),
      this.state({}),
      this.state({ HEAPBENCH_AGAIN: '1' }),
    ]);
    // Random keys differ between any two starts, and one that failed shows nothing.
    const noise = new Set(differences(plain, again));
    const names = changed.size === 0 ? [] : differences(changed, plain).filter((name) => !noise.has(name));
    return new Map(names.map((name) => [name, changed.get(name) ?? '0']));
  }

  /** Whether it shows anything at all. If not, that nothing changes proves nothing. */
  async isReadable(): Promise<boolean> {
    return (await this.state({})).size > 0;
  }

  private async state(variables: Variables): Promise<State> {
    const { isHearsay, line } = this.tunable.proof;
    return parse(await this.run(await this.echoCommand(), variables), isHearsay ? WORD : line);
  }

  private async echoCommand(): Promise<string[]> {
    this.echo ??= buildNative({
      name: 'echo',
      sources: [join(packageRoot, 'src/plugins/settings/c/echo.c')],
      // Its addresses must be far from any size that a setting may have.
      flags: ['-fPIE', '-pie', '-ldl'],
    });
    return [await this.echo, ...(this.tunable.proof.isHearsay ? ['variables'] : [])];
  }

  /** The shell's variables that are this allocator's own, or all the others. */
  private inherited(own: boolean): Variables {
    const entries = Object.entries(process.env).filter(
      ([name]) => name !== 'LD_PRELOAD' && this.tunable.variable.test(name) === own,
    );
    return Object.fromEntries(entries.map(([name, value = '']) => [name, value]));
  }

  private run(command: readonly string[], variables: Variables): Promise<string> {
    const key = JSON.stringify([command, variables]);
    const output = this.outputs.get(key) ?? this.start(command, variables);
    this.outputs.set(key, output);
    return output;
  }

  private async start(command: readonly string[], variables: Variables): Promise<string> {
    const env = {
      ...this.inherited(false),
      ...mergeVariables(variables, this.tunable.proof.echo ?? {}),
      ...(this.library && preloadEnvironment(this.library)),
    };
    const { stdout, stderr } = await runTool(command, { env, timeoutMs: TIMEOUT_MS });
    return `${stdout}\n${stderr}`;
  }
}

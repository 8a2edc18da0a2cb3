import { basename } from 'node:path';
import { RunnerDied } from '../runner/failures/failure.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { SourceFrame } from '../schema/reasons.ts';
import { describeFrames } from '../schema/sentences.ts';
import { runTool } from '../support/processes.ts';
import { formatAddress } from '../support/units.ts';

const MAX_PLACES = 3;
const looked = new Map<string, Promise<SourceFrame[]>>();

/** Without its parameters, or what a template was given. */
const plainName = (name: string): string =>
  name.replaceAll('(anonymous namespace)::', '').replace(/<.*>/, '').replace(/\(.*/, '');

async function lookUp(library: string, addresses: readonly string[]): Promise<SourceFrame[]> {
  const { stdout } = await runTool(['addr2line', '-f', '-C', '-i', '-e', library, ...addresses], {
    timeoutMs: 10_000,
  });
  const places = [...stdout.matchAll(/^(.+)\n(.+):([1-9]\d*).*$/gm)].filter(
    ([, , file]) => !/^\/(usr|rustc)\//.test(file ?? ''),
  );
  return places.slice(0, MAX_PLACES).map(([, name = '', file = '', line]) => ({
    function: plainName(name),
    file: basename(file),
    line: Number(line),
  }));
}

/** The function and line of each address, innermost first, for a user's sources or a library with debug information. */
export async function sourceOf(
  { load, origin }: Plugin,
  addresses: readonly bigint[],
): Promise<SourceFrame[]> {
  if (
    (origin !== 'sources' && origin !== 'library' && origin !== 'built-in') ||
    !load.library ||
    addresses.length === 0
  )
    return [];
  const key = `${load.library} ${addresses}`;
  const site = looked.get(key) ?? lookUp(load.library, addresses.map(formatAddress));
  looked.set(key, site);
  return site;
}

/** Adds them to a crash. */
export async function locateCrash(error: unknown, plugin: Plugin): Promise<void> {
  if (!(error instanceof RunnerDied) || plugin.origin === 'built-in') return;
  const linkedAt = BigInt(plugin.load.linkedAt ?? 0);
  const frames = await sourceOf(
    plugin,
    error.death.status.frames.map((offset) => offset + linkedAt),
  );
  if (frames.length > 0) Object.assign(error.failure, { frames, site: describeFrames(frames) });
}

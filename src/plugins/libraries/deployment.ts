/** The files that a program needs, wherever it runs, to have an allocator preloaded. */
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Plugin } from '../../runner/plugin.ts';
import type { Recommendation } from '../../schema/recommendation.ts';
import { locate, PRODUCTION } from './installed.ts';
import { packageOf } from './packages.ts';

/** An installed allocator's library by the name that its package keeps through an upgrade. Any other, as it is. */
export function lastingPathOf(library: string): string {
  const located = PRODUCTION.flatMap((production) => locate(production) ?? []);
  return resolve(located.find((path) => realpathSync(path) === library) ?? library);
}

/** `preloads` begins with the library that supplies malloc. A shim that was not built from sources opens another. */
export function deploymentOf(
  { load, recipe }: Plugin,
  preloads: readonly string[],
): Pick<Recommendation, 'libraries' | 'debianPackage'> {
  const opened = !recipe && load.library ? [load.library] : [];
  const paths = new Set([...opened, ...preloads].map(lastingPathOf));
  const libraries = [...paths].map((path) => ({ path, package: packageOf(path) }));
  const owner = libraries[0]?.package;
  return { libraries, debianPackage: owner?.manager === 'apt' ? owner.name : undefined };
}

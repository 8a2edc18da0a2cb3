import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { suites } from '../../suites/index.ts';
import type { Suite } from '../cases/case.ts';
import type { OwnPresets } from '../plugins/settings/catalogue.ts';
import type { NamedAllocators } from '../plugins/spec/named.ts';
import type { Thresholds } from '../schema/gate-report.ts';
import { namedAllocatorSchema } from '../schema/named-allocator.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { didYouMean } from '../support/suggest.ts';
import { printable, readText } from '../support/text.ts';
import { MiB } from '../support/units.ts';
import { importUserModule } from '../support/user-module.ts';
import { configSchema } from './schema.ts';
import { guarded } from './user-case.ts';

/** What a config file adds to heapbench. Without one, it adds nothing. */
export interface Project {
  readonly path?: string;
  readonly named: NamedAllocators;
  readonly thresholds: Thresholds;
  readonly presets: OwnPresets;
  /** The built-in suites, and `custom` if it has cases. */
  readonly suites: readonly Suite[];
}

const FILE_NAMES = ['ts', 'mts', 'js', 'mjs', 'json'].map((ending) => `heapbench.config.${ending}`);
const MAX_JSON_BYTES = MiB;
const KEYS = [configSchema, namedAllocatorSchema, configSchema.shape.thresholds.unwrap()].flatMap(
  ({ shape }) => Object.keys(shape),
);

function describeIssue(issue: z.core.$ZodIssue): string[] {
  const at = (path: readonly PropertyKey[]): string => printable(z.core.toDotPath(path)) || 'the config';
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map(
      (key) =>
        `${at([...issue.path, key])}: no such key.${didYouMean(
          key,
          KEYS.filter((known) => known !== key),
        )}`,
    );
  }
  return [`${at(issue.path)}: ${issue.code === 'invalid_key' ? issue.issues[0]?.message : issue.message}`];
}

/** Two builds that write one file would leave both names measuring the second. */
function sharedLibraries({ allocators, folder }: NamedAllocators): string[] {
  const built = Object.entries(allocators).filter(([, { build }]) => build);
  return built.flatMap(([name, { build, library = '' }], index) =>
    built
      .slice(0, index)
      .filter(
        ([, other]) =>
          other.build !== build && resolve(folder, other.library ?? '') === resolve(folder, library),
      )
      .map(([other]) => `allocators.${name}.library: the build of ${other} writes the same file`),
  );
}

/** Checks a config. `path` is where it came from, and what its own paths are relative to. */
export function projectOf(config: unknown, path?: string): Project {
  const refuse = (problems: readonly string[]): never => {
    throw new InputError([`${path ?? 'the config'} is not valid:`, ...problems].join('\n  '));
  };
  const parsed = configSchema.safeParse(config);
  if (!parsed.success) return refuse(parsed.error.issues.flatMap(describeIssue));
  const { allocators, thresholds, presets, cases } = parsed.data;
  const named = { allocators, folder: resolve(path ? dirname(path) : '.') };
  const problems = [
    ...sharedLibraries(named),
    ...cases.flatMap(({ id }, index) =>
      cases.findIndex((other) => other.id === id) < index ? `cases[${index}].id: "${id}" is there twice` : [],
    ),
  ];
  if (problems.length > 0) refuse(problems);
  const own = cases.map((definition) => guarded(definition, path ?? 'the config'));
  const custom: Suite = { name: 'custom', summary: 'Your own cases', cases: () => own };
  return { path, named, thresholds, presets, suites: own.length > 0 ? [...suites, custom] : suites };
}

async function readConfig(path: string): Promise<unknown> {
  if (!/\.json$/i.test(path)) {
    const { default: config } = await importUserModule(path);
    if (config === undefined)
      throw new InputError(`${path} has no default export: write export default defineConfig({ ... })`);
    return config;
  }
  const text = readText(path, MAX_JSON_BYTES);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${path} is not valid JSON: ${printable(causeOf(error))}`);
  }
}

/** Loads the config file that is given, or else the one in the current folder, if there is one. */
export async function loadProject(chosen?: string): Promise<Project> {
  const [path, other] = chosen === undefined ? FILE_NAMES.filter((name) => existsSync(name)) : [chosen];
  if (other)
    throw new InputError(
      `there are two config files, ${path} and ${other}. Remove one, or choose with --config.`,
    );
  return projectOf(path === undefined ? {} : await readConfig(path), path);
}

import type { Plugin } from '../../runner/plugin.ts';

/** A SPEC, alone or with the variables that `--env` sets for it. */
export type AllocatorChoice =
  string | { readonly spec: string; readonly environment: Readonly<Record<string, string>> };

export const assignmentsOf = (variables: Readonly<Record<string, string>> = {}): string[] =>
  Object.entries(variables).map(([name, value]) => `${name}=${value}`);

/** The flags that choose it again. */
export const choiceWords = ({
  spec,
  chosenVariables,
}: Pick<Plugin, 'spec' | 'chosenVariables'>): string[] => [
  '-a',
  spec,
  ...assignmentsOf(chosenVariables).flatMap((assignment) => ['--env', assignment]),
];

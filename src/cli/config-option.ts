import { Option } from 'commander';

export interface ConfigFlag {
  readonly config?: string;
}

export const configOption = (): Option =>
  new Option(
    '--config <FILE>',
    'use this config file (default: heapbench.config.ts or .json, if there is one)',
  );

/** For a command that repeats this one. */
export const configWords = ({ config }: ConfigFlag): string[] =>
  config === undefined ? [] : ['--config', config];

import type { Command } from 'commander';
import { designs } from '../../allocators/index.ts';
import { loadProject, type Project } from '../config/load.ts';
import { selectCases } from '../driver/cases/select.ts';
import { locate, PRODUCTION } from '../plugins/libraries/installed.ts';
import { coloursFor, wrap } from '../report/terminal/layout.ts';
import { printable } from '../support/text.ts';
import { type ConfigFlag, configOption } from './config-option.ts';

const NAME_WIDTH = 32;

function listAllocators({ named, path }: Project): { name: string; summary: string; available: boolean }[] {
  return [
    ...Object.keys(named.allocators).map((name) => ({ name, summary: `From ${path}`, available: true })),
    ...designs.flatMap(({ name, summary, options = {} }) => [
      { name, summary, available: true },
      ...Object.entries(options).map(([option, about]) => ({
        name: `${name}:${option}`,
        summary: about.summary,
        available: true,
      })),
    ]),
    { name: 'system', summary: "The C library's own malloc", available: true },
    { name: 'glibc', summary: 'The same, even under a program that links another', available: true },
    ...PRODUCTION.map((production) => {
      const available = locate(production) !== undefined;
      const summary = available
        ? production.summary
        : `Not installed: apt-get install ${production.debianPackage}`;
      return { name: production.name, summary, available };
    }),
  ];
}

async function list({ json, config }: ConfigFlag & { readonly json?: boolean }): Promise<void> {
  const project = await loadProject(config);
  const { suites } = project;
  const allocators = listAllocators(project);
  const cases = (await selectCases({}, suites)).map(({ suite, definition: { id, summary } }) => ({
    suite,
    case: id,
    summary,
  }));
  if (json) {
    console.log(
      JSON.stringify(
        { allocators, suites: suites.map(({ name, summary }) => ({ name, summary })), cases },
        null,
        2,
      ),
    );
    return;
  }
  const { bold } = coloursFor(process.stdout);
  const line = (name: string, summary: string): string =>
    wrap(summary, `  ${name.padEnd(NAME_WIDTH)} `, ' '.repeat(NAME_WIDTH + 3));
  const sections = [
    [bold('Allocators (-a)'), ...allocators.map(({ name, summary }) => line(name, summary))],
    ...suites.map(({ name, summary }) => [
      `${bold(`Suite ${name} (-s)`)}: ${summary}`,
      ...cases
        .filter(({ suite }) => suite === name)
        .map((entry) => line(entry.case, printable(entry.summary))),
    ]),
  ];
  console.log(sections.map((lines) => lines.join('\n')).join('\n\n'));
}

export function registerList(program: Command): void {
  program
    .command('list')
    .description('show the allocators, suites and cases')
    .option('--json', 'print them as JSON')
    .addOption(configOption())
    .action(list);
}

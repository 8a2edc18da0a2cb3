import type { Command } from 'commander';
import { type Observation, observeNoise, thisMachine } from '../doctor/noise.ts';
import { observeAllocators, observeSetup, observeTools } from '../doctor/setup.ts';
import { type Colours, coloursFor, wrap } from '../report/terminal/layout.ts';
import { printable } from '../support/text.ts';

const TOPIC_WIDTH = 12;
const INDENT = ' '.repeat(TOPIC_WIDTH + 5);

function render({ topic, found, advice }: Observation, { yellow }: Colours): string {
  const line = wrap(printable(found), `  ${advice ? '!' : ' '} ${topic.padEnd(TOPIC_WIDTH)} `, INDENT);
  if (!advice) return line;
  // A command starts a line, so that it isn't broken.
  const parts = printable(advice).split(/ (?=Try: )/);
  return [yellow(line), ...parts.map((part) => wrap(part, INDENT))].join('\n');
}

async function doctor(): Promise<void> {
  const { observations, canRun } = await observeSetup();
  const sections: [string, Observation[]][] = [['Setup', observations]];
  if (process.platform === 'linux') {
    sections.push(
      ['Allocators', observeAllocators()],
      ['Optional tools', await observeTools()],
      ['What can make figures noisy', observeNoise(thisMachine())],
    );
  }
  const colours = coloursFor(process.stdout);
  for (const [title, lines] of sections)
    console.log(`${colours.bold(title)}\n${lines.map((line) => render(line, colours)).join('\n')}\n`);
  console.log(
    canRun ? 'heapbench can run allocators here.' : 'heapbench cannot run allocators here: see Setup.',
  );
}

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .description('show what is installed, and what here will make timings noisy')
    .action(doctor);
}

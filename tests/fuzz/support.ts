import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { filesIn } from '../../src/native/build.ts';
import { runTool } from '../../src/support/processes.ts';
import { fixture } from '../support/cli.ts';

export const CLASSES = fixture('fuzz/classes.c');

/** Where the fixture has the comment `mark`, as messages name it. */
export function lineOf(mark) {
  const lines = readFileSync(CLASSES, 'utf8').split('\n');
  return `classes.c:${lines.findIndex((line) => line.includes(`/* ${mark} */`)) + 1}`;
}

/** Builds the folder's one program with the commands in its comment. Gives a function that runs it. */
export async function buildProgram(folder) {
  const programs = filesIn(folder, '.c');
  expect(programs).toHaveLength(1);
  const commands = [...readFileSync(programs[0], 'utf8').matchAll(/^\/\/ +\$ (.*)$/gm)].map(
    (match) => match[1],
  );
  const run = commands.pop();
  expect(await runTool(['sh', '-c', commands.join(' && ')], { cwd: folder })).toMatchObject({
    ok: true,
    stderr: '',
  });
  return (env = {}) =>
    runTool(['sh', '-c', `ulimit -c 0; ${run}; exit $?`], { cwd: folder, env: { ...process.env, ...env } });
}

/** The program fails with the bug, saying `symptom`, and passes without it. */
export async function expectProgramShows(folder, bug, symptom) {
  const run = await buildProgram(folder);
  expect(await run(bug)).toMatchObject({ ok: false, stderr: expect.stringMatching(symptom) });
  expect(await run()).toMatchObject({ ok: true, stderr: 'passed\n' });
}

import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { InputError } from '../../../src/support/errors.ts';
import { runTool } from '../../../src/support/processes.ts';
import type { Recipe } from '../recipe.ts';
import { LOADED, PAGES, writeSite } from './site.ts';

const PROGRAM = 'firefox-esr';
const TIMEOUT_MS = 120_000;
const PREFERENCES = {
  // A content process that is started afresh, not forked, has its whole heap in the trace.
  'dom.ipc.forkserver.enable': false,
  'browser.dom.window.dump.enabled': true,
};

/** In a network namespace of its own, which reaches nothing. Other users than root need a user namespace for that. */
const OFFLINE = ['unshare', '-n', ...(process.getuid?.() === 0 ? [] : ['--map-current-user'])];

const commandFor = (url: string): string[] => [
  ...[...OFFLINE, PROGRAM, '--headless', '--offline', '--no-remote'],
  ...['--profile', 'profile', '--window-size', '1280,800', '--screenshot', url],
];

function writeProfile(folder: string): void {
  mkdirSync(folder);
  const lines = Object.entries(PREFERENCES).map(([name, value]) => `user_pref("${name}", ${value});\n`);
  writeFileSync(join(folder, 'user.js'), lines.join(''));
}

export const firefoxPageLoad: Recipe = {
  name: 'firefox-page-load',
  program: PROGRAM,
  description:
    `The content process of a headless Firefox starts, loads ${PAGES} generated local pages in turn (articles, shop ` +
    'listings and dashboards, with CSS, script, SVG and PNG images) and paints the last. The garbage-collected JavaScript heap, ' +
    'which does not come from malloc, is not in it. Made by: npm run traces -- firefox-page-load',

  async run({ environment, stop }, folder) {
    const isolation = await runTool([...OFFLINE, 'true']);
    if (!isolation.ok)
      throw new InputError(`Firefox is only run without a network: ${isolation.stderr.trim()}`);
    writeSite(folder);
    writeProfile(join(folder, 'profile'));
    const { stdout, stderr } = await runTool(commandFor(pathToFileURL(join(folder, 'index.html')).href), {
      cwd: folder,
      env: { ...environment, HOME: folder },
      timeoutMs: TIMEOUT_MS,
    });
    if (!stdout.includes(LOADED) || !existsSync(join(folder, 'screenshot.png'))) {
      throw new InputError(`Firefox did not load the pages:\n${stdout}${stderr}`);
    }
    // Of the content processes, the busiest is the one that had the pages.
    return { log: stop().find(({ command }) => command.at(-1) === 'tab'), command: commandFor('index.html') };
  },
};

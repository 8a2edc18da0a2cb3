import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const candidates = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
  (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
);

export const browserPath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));

export function launchBrowser() {
  if (!browserPath) throw new Error('no browser: install chromium, or set CHROMIUM to its path');
  const quiet = ['quic', 'background-networking', 'component-update', 'sync', 'gpu'];
  return chromium.launch({ executablePath: browserPath, args: quiet.map((name) => `--disable-${name}`) });
}

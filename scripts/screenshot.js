import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { renderHtml } from '../dist/src/report/html/index.js';
import { readReport } from '../dist/src/report/read.js';
import { launchBrowser } from './browser.js';

const WIDTH = 1400;
const MARGIN = 10;

async function photograph(reportPath, path, { dark }) {
  const html = renderHtml(readReport(reportPath));
  const browser = await launchBrowser();
  const folder = mkdtempSync(join(tmpdir(), 'heapbench-'));
  try {
    const file = join(folder, 'report.html');
    writeFileSync(file, html);
    const page = await browser.newPage({
      viewport: { width: WIDTH, height: 900 },
      deviceScaleFactor: 1.25,
      colorScheme: dark ? 'dark' : 'light',
    });
    await page.goto(pathToFileURL(file).href);
    const last = await page.locator('#workloads .grid, main').last().boundingBox();
    const clip = { x: 0, y: 0, width: WIDTH, height: last.y + last.height + MARGIN };
    await page.screenshot({ path, clip, fullPage: true });
  } finally {
    await browser.close();
    rmSync(folder, { recursive: true });
  }
}

await new Command('npm run screenshot --')
  .description("Photograph a report's page, from its top to the end of a workload's charts")
  .argument('<REPORT>', 'a saved report')
  .argument('[OUT]', 'the PNG to write', 'docs/images/report.png')
  .option('--dark', 'use the dark theme')
  .action(photograph)
  .parseAsync();

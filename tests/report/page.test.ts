import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { browserPath, launchBrowser } from '../../scripts/browser.js';
import { pageDataOf } from '../../src/report/html/data.ts';
import { renderHtml } from '../../src/report/html/index.ts';
import { execReport, fullReport, gateReport, reportOf, saved, version1 } from './support.ts';

const THIRTEEN = ['mine', 'system', ...Array.from({ length: 11 }, (_, i) => `allocator-${i}`)];

test('latency curves come from the histogram, or from the percentiles if that is damaged', () => {
  const report = version1();
  const { metrics } = report.results.find((one) => one.case === 'churn-64b' && one.allocator === 'mimalloc');
  const curve = () => pageDataOf(report).workloads[0].latency[0].points;
  const stated = [50, 99, 99.9].map((x, i) => ({ x, y: Object.values(metrics.latencyNs)[i] }));
  expect(curve()).toEqual(expect.arrayContaining([...stated, expect.objectContaining({ x: 99.99 })]));
  metrics.latencyHistogram = 'HISTdamaged';
  expect(curve()).toEqual(stated);
});

test('no two allocators share a colour', () => {
  const { allocators } = pageDataOf(fullReport([...THIRTEEN, 'a', 'b', 'c', 'd']));
  expect(new Set(allocators.map(({ colour }) => colour)).size).toBe(17);
});

describe.runIf(browserPath || process.env.CI)('in a browser', () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  /** Any request but that for the file itself fails the test, and so does any error. */
  async function open(report, options = {}) {
    const url = pathToFileURL(saved(renderHtml(report), 'report.html')).href;
    const page = await browser.newPage({ offline: true, ...options });
    const trouble = [];
    page.on('request', (request) => request.url() === url || trouble.push(request.url()));
    page.on(
      'console',
      (message) =>
        ['error', 'warning'].includes(message.type()) &&
        !message.text().includes('willReadFrequently') &&
        trouble.push(message.text()),
    );
    page.on('pageerror', (error) => trouble.push(error.message));
    onTestFinished(async () => {
      await page.close();
      expect(trouble).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  /** The charts that have any pixel in the colour of this allocator's swatch. */
  const chartsShowing = (page, allocator) =>
    page.evaluate((index) => {
      const swatch = document.querySelector(`[data-allocator="${index}"] .swatch`);
      const [red, green, blue] = getComputedStyle(swatch).backgroundColor.match(/\d+/g).map(Number);
      const wanted = ((255 << 24) | (blue << 16) | (green << 8) | red) >>> 0;
      const shows = (canvas) =>
        new Uint32Array(
          canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer,
        ).includes(wanted);
      return [...document.querySelectorAll('[data-chart]')].filter(shows).map(({ dataset }) => dataset.chart);
    }, allocator);
  const overflows = (page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);

  test('it opens on the answer, and an allocator has one colour in every chart until it is switched off', async () => {
    const report = fullReport(THIRTEEN);
    // Its lines must not lie under the others'.
    const { metrics } = report.results.find((one) => one.allocator === 'mine' && one.case === 'churn');
    metrics.timeline.rssBytes.fill(1e8);
    metrics.latencyHistogram = undefined;
    const page = await open(report, { deviceScaleFactor: 2 });
    expect(await page.textContent('h1')).toBe('13 allocators, 19 cases: 1 failure');
    expect((await page.locator('#summary').boundingBox()).y).toBeLessThan(250);
    expect((await page.locator('#failures').boundingBox()).y).toBeLessThan(800);
    expect(await overflows(page)).toBe(false);

    await page.selectOption('#workload', { label: 'stress/churn' });
    const everyChart = ['tradeoff', 'throughput', 'latency', 'rss', 'workload-tradeoff', 'scaling'];
    const own = page.locator('main :is(tr, th, figure)[data-allocator="0"]:visible');
    expect(await chartsShowing(page, 0)).toEqual(everyChart);
    await page.getByRole('button', { name: 'mine' }).click();
    expect([await chartsShowing(page, 0), await own.count()]).toEqual([[], 0]);
    await page.getByRole('button', { name: 'system' }).dblclick();
    expect(await page.locator('[aria-pressed=true]').allTextContents()).toEqual(['system']);
  });

  test('choosing a workload changes the charts and the table, and the heap map shows its holes', async () => {
    const report = version1();
    for (const { metrics } of report.results) metrics?.pageMap?.cells.fill(0, 0, 100);
    const page = await open(report);
    await page.selectOption('#workload', { label: 'stress/churn-64b' });
    expect(await page.textContent('[data-chart=throughput]')).toBe(
      'mimalloc, system, dualalloc (slow: a part only)',
    );
    await page.locator('.overview').getByText('stress/producer-consumer').click();
    expect(await page.textContent('[data-chart=throughput]')).toBe('mimalloc, system');
    expect(await page.locator('[data-workload]:visible table').textContent()).toContain('42.8 M');
    const firstPixel = (canvas) => [...canvas.getContext('2d').getImageData(0, 0, 1, 1).data];
    expect(await page.locator('.maps canvas').first().evaluate(firstPixel)).toEqual([0xd6, 0x40, 0x2b, 255]);
  });

  test('it follows a dark theme, has a switch for it, and fits a phone', async () => {
    const page = await open(version1(), { colorScheme: 'dark', viewport: { width: 390, height: 800 } });
    const brightness = () =>
      page.evaluate(() => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)));
    expect(await brightness()).toBeLessThan(50);
    await page.click('#theme');
    expect(await brightness()).toBeGreaterThan(200);
    expect(await overflows(page)).toBe(false);
  });

  test('one allocator on one case has its charts', async () => {
    const page = await open(reportOf({ 'stress/a': { mine: 1e8 } }));
    expect(await chartsShowing(page, 0)).toEqual(expect.arrayContaining(['throughput', 'latency']));
  });

  test('a gate opens on its verdict and its changes', async () => {
    const page = await open(gateReport());
    expect(await page.textContent('h1')).toBe('Regression: 1 of 3 comparisons got worse');
    expect(await page.locator('main table').first().textContent()).toContain('stress/slower');
    expect(await page.textContent('[data-chart=changes]')).toBe('stress/slower, stress/same');
  });

  test('a real program has a chart for each cost', async () => {
    expect(await chartsShowing(await open(execReport()), 1)).toHaveLength(4);
  });

  test("users' text stays text", async () => {
    const hostile = '</script><!--<img src=x onerror=alert(1)>"&amp;';
    const page = await open(fullReport([hostile, 'system'], hostile));
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.locator('.toggles button').first().textContent()).toBe(hostile);
    expect(await chartsShowing(page, 0)).toContain('throughput');
  });
});

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { rateIn } from '../../src/exec/server/rates.ts';
import { scoreIn } from '../../src/exec/server/score.ts';
import { InputError, tune } from '../../src/index.ts';
import { built } from '../preload/support.ts';
import { plain } from '../report/support.ts';
import { freePort } from '../support/port.ts';
import { execOnce } from './support.ts';

const web = await built('exec/programs/web.c');
const SLOW = { spec: 'slow=system', environment: { GLIBC_TUNABLES: 'glibc.malloc.mmap_threshold=131072' } };
const WRK = 'wrk -t1 -c8 -d1s --latency URL';

async function webUnder(load, more = {}) {
  const port = await freePort();
  const server = { load: load.replaceAll('URL', `http://127.0.0.1:${port}/`), ...more };
  return { command: [web, String(port)], server };
}

async function execUnder(choices, load, more?) {
  const { command, server } = await webUnder(load, more);
  return execOnce(choices, command, { server });
}

describe('a score', () => {
  test.each([
    ['SET: rps=9.5\rSET: 81,300.5 requests', /SET: ([\d,.]+) req/, undefined, 81_300.5],
    ['took 3 ms\ntook 4 ms\n', /^took \d+/, undefined, 4],
    ['errors: 0', /errors: (\d+)/, undefined, undefined],
    ['50%   10.25ms', /50%\s+(\S+)/, 'us', 10_250],
    ['50%  235.00us', /50%\s+([\d.]+)/, 'ms', 0.235],
    ['p95=1m30.5s', /p95=(\S+)/, 'ms', 90_500],
    ['Req/Sec 12.5k', /Sec (\S+)/, '', 12_500],
    ['read 1.50GB/s', /read (\S+)/, 'MB', 1536],
    ['did 1,234 constructor', /did (\S+)/, '', 1234],
    ['did 7ops', /did (\S+)/, 'ops', 7],
  ])('is read from %j', (output, pattern, unit, value) => {
    expect(scoreIn(output, pattern, unit)?.value).toEqual(value && expect.closeTo(value, 6));
  });

  test.each([
    ['3MB', 'ms', /in "ms" in one run and in "MB" in another/],
    ['3ms', '', /without a unit in one run/],
    ['1.00m', 's', /can't compare/],
    ['12,5', undefined, /commas and points/],
    ['1.234,5', undefined, /commas and points/],
  ])('of %s is refused beside one in %j', (output, unit, message) => {
    expect(() => scoreIn(output, /\S+/, unit)).toThrow(message);
  });

  test('is the same time in whichever unit it is printed', () => {
    const unit = fc.constantFrom(['ns', 1], ['µs', 1e3], [' ms', 1e6], ['s', 1e9]);
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 1e9 }), unit, (count, [name, ns]) => {
        const score = scoreIn(`p50 ${count.toLocaleString('en-US')}${name}`, /p50 (.*)/, 'ns');
        expect(score.value / (count * ns)).toBeCloseTo(1, 9);
      }),
    );
  });

  test("ranks wrk's latencies across its units, and calls nothing a tie after one round", async () => {
    const { system, slow, report } = await execUnder(['system', SLOW], WRK, {
      score: /50%\s+(\S+)/,
      lowerIsBetter: true,
    });
    expect(slow.program.scoreRatio.median).toBeGreaterThan(1);
    expect(slow.program.scoreUnit).toBe(system.program.scoreUnit);
    expect(plain(report)).toMatch(/\?[\d.]+×.*not known/s);
    expect(plain(report)).not.toMatch(/≈|\btie/);
  });
});

describe('a rate', () => {
  test.each([WRK, 'hey -n 200 -c 4 URL', 'ab -q -n 200 -c 4 URL'])(
    'is read from %s, less its failures',
    async (load) => {
      const { program } = (await execUnder(['system'], load)).system;
      expect(program.rate.median).toBeGreaterThanOrEqual(200_000 / program.wallMs.median);
      const broken = await execUnder(['system'], load.replace('URL', 'URLbroken'));
      expect(broken.system.program.rate).toBeUndefined();
    },
  );

  test.each([
    ['SET: rps=9.0\rSET: 100.00 requests per second, p50=0.2 msec\nGET: 300.00 requests per second', 150],
    ['"test","rps","avg_latency_ms"\n"SET","500.00","0.3"', 500],
    ['Sets   10.00  ---\nTotals      35692.38     2.40 ', 35_692.38],
    [
      'tps = 80.5 (including connections establishing)\ntps = 90.5 (excluding connections establishing)',
      90.5,
    ],
    ['tps = 1200.25 (without initial connection time)', 1200.25],
    ['  http_req_failed......: 25.00% 5 out of 20\n  http_reqs\x1b[2m......:\x1b[0m 20   400/s', 300],
    ['served 12 requests', undefined],
  ])('in %j is %s', (output, rate) => {
    expect(rateIn(output)).toEqual(rate && expect.closeTo(rate, 6));
  });

  // Its peak depends on how many workers are in a request at once, and tune may give the setting just one run.
  test('keeps tune from a setting that saves memory by serving less', { retry: 2 }, async () => {
    const config = { presets: { lean: { allocator: 'glibc', environment: SLOW.environment } } };
    const { recommendation, durationMs } = await tune({
      ...(await webUnder(WRK)),
      allocators: ['system'],
      timeMs: 14_000,
      config,
    });
    const lean = recommendation.candidates.find(({ name }) => name === 'glibc+lean');
    expect([lean.memory < 0.8, lean.time > 2]).toEqual([true, true]);
    expect(recommendation.candidate).not.toMatch(/lean|give-back/);
    expect(durationMs).toBeLessThan(15_000);
  });
});

describe('a set time, with no rate', () => {
  test('makes tune ask for --score', async () => {
    const tuning = tune({ ...(await webUnder(`${WRK} >/dev/null`)), allocators: ['system'], timeMs: 20_000 });
    await expect(tuning).rejects.toThrow(InputError);
    await expect(tuning).rejects.toThrow(/runs for a set time.*--score/);
  });

  test('makes exec name no fastest', async () => {
    const { system, report } = await execUnder(['system', SLOW], `${WRK} >/dev/null`);
    expect(system.program.setTime).toBe(true);
    expect(plain(report)).toContain('Speed is not known');
  });

  test('is not seen in fixed work that a sleep pads out', async () => {
    const { system } = await execUnder(['system'], 'sleep 0.2; ab -q -n 1500 URL >/dev/null; sleep 0.4');
    expect(system.program.setTime).toBeUndefined();
  });

  test('is seen in a program that counts until its time is up', async () => {
    const count = 'import time\nend = time.time() + 1.2\nn = 0\nwhile time.time() < end: n += 1\nprint(n)';
    const { system } = await execOnce(['system', SLOW], ['/usr/bin/python3', '-SI', '-c', count]);
    expect(system.program.setTime).toBe(true);
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import { reportJsonSchema } from '../../src/report/json-schema.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { CHANGES, execReport, gateReport, reportOf, saved, VERSION_1, version1 } from './support.ts';

const published = JSON.parse(readFileSync(join(packageRoot, 'schema/report.schema.json'), 'utf8'));
const validate = new Ajv({ allowUnionTypes: true }).compile(published);

test('the published JSON Schema is up to date (npm run generate writes it)', () => {
  expect(published).toEqual(reportJsonSchema());
});

test('the JSON Schema takes old reports and added fields, and refuses damage', () => {
  for (const report of [version1(), gateReport(), execReport()]) expect(validate(report)).toBe(true);
  expect(JSON.stringify(published)).not.toContain('"additionalProperties":false');
  const report = version1();
  Object.assign(report.results[4].metrics, { later: 1 });
  expect(validate(report)).toBe(true);
  report.results[0].status = 'great';
  expect(validate(report)).toBe(false);
});

test('a real run validates, and heapbench report says again just what it said', async () => {
  const cwd = scratch();
  const formats = ['json', 'html', 'markdown', 'csv', 'junit'];
  const outputs = (stem) => formats.flatMap((format) => [`--${format}`, `${stem}.${format}`]);
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  const cases = ['-c', 'stress/churn-64b', '-c', 'security/double-free-small'];
  const run = await heapbench(['run', '-a', 'system', ...cases, ...outputs('run')], { cwd });
  expect(run.code).toBe(0);
  validate(JSON.parse(read('run.json')));
  expect(validate.errors).toBeNull();

  const again = await heapbench(['report', 'run.json', ...outputs('again')], { cwd });
  expect(again).toMatchObject({ code: 0, stdout: run.stdout });
  expect(JSON.parse(read('again.json'))).toEqual(JSON.parse(read('run.json')));
  for (const format of formats.slice(1)) expect(read(`again.${format}`)).toBe(read(`run.${format}`));
});

const only = (status) => reportOf({ 'correctness/a': { mine: { status } } });
test.each([
  ['a crash', 1, only('crash'), []],
  ['a warning', 0, only('warn'), []],
  ['a warning under --strict', 1, only('warn'), ['--strict']],
  ['a regression', 1, gateReport(), []],
  ['a failure that the base had too', 0, gateReport(CHANGES.slice(0, 2)), []],
  ['a newer version', 2, { schemaVersion: 2 }, []],
  ['a lone shard', 2, { ...only('pass'), shard: { index: 1, count: 2, allCases: [] } }, []],
])('%s exits %i', async (_, code, report, flags) => {
  const result = await heapbench(['report', saved(report), ...flags]);
  expect(result.code).toBe(code);
  expect(result.stderr).not.toContain('internal error');
});

test('an output may not replace the report', async () => {
  const path = saved(version1());
  expect(await heapbench(['report', path, '--html', path])).toMatchObject({ code: 2, stdout: '' });
  expect(JSON.parse(readFileSync(path, 'utf8'))).toEqual(version1());
});

test('NO_COLOR wins over FORCE_COLOR', async () => {
  const print = async (NO_COLOR) =>
    (await heapbench(['report', VERSION_1], { env: { FORCE_COLOR: '1', NO_COLOR } })).stdout;
  expect(await print('')).toContain('\u001b[');
  expect(await print('1')).not.toContain('\u001b');
});

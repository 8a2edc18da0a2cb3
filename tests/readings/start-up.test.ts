import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { heapbench } from '../support/cli.ts';
import { bumpAllocator, folderWith } from '../support/run.ts';
import { BASICS, judged, refused } from './support.ts';

const configured = (start) => `#include <stddef.h>
typedef struct { char **next; } settings;
void cf_init(const settings *s) { ${start} }
void *cf_malloc(const settings *s, size_t size) { return *s->next += size; }
void cf_free(const settings *s, void *block) {}
`;

/** Its type has the name that an adapter's variable might have. */
const arena = (isRefused, handle = 'heap *') => `#include <stddef.h>
#include <stdint.h>
typedef struct { char *next, *end; } heap;
typedef heap *heap_ref;
static heap only;
${handle} ar_create(void *memory, size_t bytes) {
  if (${isRefused}) return NULL;
  only = (heap){memory, (char *)memory + bytes};
  return &only;
}
void *ar_malloc(${handle} h, size_t size) {
  size_t taken = (size + 16) / 16 * 16;
  return size > 1 << 20 || taken > (size_t)(h->end - h->next) ? NULL : (h->next += taken) - taken;
}
void ar_free(${handle} h, void *block) {}
`;

test.each([
  ['its start-up', '*s->next = 0;'],
  ['its first call', ''],
])('a structure that was not filled in gives no verdict when %s crashes', async (_, start) => {
  expect(await refused('./a.c', folderWith({ 'a.c': configured(start) }))).toMatch(
    /cf_init was given a structure of zeros.*no verdict.*init --for/s,
  );
});

test.each(['./a.c', './a.c:heap=1M', './a.c:heap=1M,init=ar_create'])(
  'a start-up that refuses its memory gives no verdict, as %s',
  async (spec) => {
    expect(await refused(spec, folderWith({ 'a.c': arena('bytes != 12345') }))).toMatch(
      /reported that it failed.*no verdict.*init --for/s,
    );
  },
);

test('a start-up that takes nothing and fails is told so', async () => {
  const cwd = folderWith({ 'a.c': `int my_init(void) { return -1; }\n${bumpAllocator('my_')}` });
  const { code, statusOf } = await judged('./a.c:init=my_init', cwd, BASICS);
  expect([code, statusOf('basics')]).toEqual([1, 'fail']);
});

test.each(['./a.c', './a.c:heap=256M'])('memory is aligned to its own size, as %s', async (spec) => {
  const cwd = folderWith({ 'a.c': arena('(uintptr_t)memory % bytes') });
  expect((await judged(spec, cwd, BASICS)).code).toBe(0);
});

test.each(['heap *', 'heap_ref'])('a drafted adapter checks a handle of type %s', async (handle) => {
  const cwd = folderWith({ 'it/a.c': arena('bytes != 1 << 20', handle) });
  await heapbench(['init', '--for', 'it'], { cwd });
  const path = join(cwd, 'it/heapbench-adapter.c');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/.*TODO.*\n/g, ''));
  expect(await refused('./it', cwd)).toMatch(/adapter_init\(\) reported that it failed.*Mend/s);
  expect((await judged('./it:heap=1M', cwd, BASICS)).code).toBe(0);
});

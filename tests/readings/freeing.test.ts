import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { heapbench } from '../support/cli.ts';
import { folderWith } from '../support/run.ts';
import { BASICS, judged } from './support.ts';

const RESOURCE = `#include <cstdlib>
#include <memory_resource>
class Broken final : public std::pmr::memory_resource {
  void *do_allocate(std::size_t size, std::size_t alignment) override {
    return ::operator new(size, std::align_val_t(alignment));
  }
  void do_deallocate(void *, std::size_t, std::size_t) override { std::abort(); }
  bool do_is_equal(const memory_resource &other) const noexcept override { return this == &other; }
};
`;

const CLASS = `#include <cstdlib>
class Broken {
public:
  void *Alloc(std::size_t size) { return std::malloc(size); }
  void Free(void *block) { std::abort(); }
};
`;

test('a memory resource is judged with its deallocate, however broken that is', async () => {
  const { code, entry, statusOf } = await judged('./a.hpp', folderWith({ 'a.hpp': RESOURCE }), BASICS);
  expect([code, statusOf('basics'), entry.contract.waives.includes('reuse')]).toEqual([1, 'crash', false]);
});

test('a class that runs without its free says why, and its adapter leads to a verdict on that', async () => {
  const cwd = folderWith({ 'it/a.hpp': CLASS });
  const { entry } = await judged('./it', cwd, BASICS);
  expect(entry.remarks.join(' ')).toMatch(/Free is not tested.*aborted.*heapbench init --for \.\/it/);
  await heapbench(['init', '--for', './it'], { cwd });
  const path = join(cwd, 'it/heapbench-adapter.cpp');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/.*TODO.*\n/g, ''));
  expect((await judged('./it', cwd, BASICS)).statusOf('basics')).toBe('crash');
});

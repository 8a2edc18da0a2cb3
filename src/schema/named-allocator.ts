import { z } from 'zod';

const text = z
  .string()
  .min(1)
  .regex(/^[^\0]*$/, 'Must not hold a NUL');

/** An allocator as a config file describes it. Paths are relative to that file. */
export const namedAllocatorSchema = z
  .strictObject({
    /** A SPEC to start from, such as `jemalloc` or `zialloc:zero-on-free`. */
    use: text.optional(),
    /** C or C++ files and folders, which heapbench compiles. */
    sources: z.union([text, z.array(text).min(1)]).optional(),
    /** A shared library, which `build` may make. */
    library: text.optional(),
    /** A shell command that makes `library`. It runs in the config file's folder, before each run. */
    build: text.optional(),
    /** For the compiler and the linker. */
    flags: z.array(text).optional(),
    /** Variables for the allocator's processes, such as `MALLOC_CONF`. */
    environment: z.record(z.string().regex(/^[^=\0]+$/), z.string().regex(/^[^\0]*$/)).optional(),
    /** What stands before `malloc` and `free` in its names, where heapbench can't tell. */
    prefix: z.string().optional(),
    threadSafe: z.boolean().optional(),
    /** What it aligns blocks to, where that is less than C's 16 bytes. */
    alignment: z.literal([1, 2, 4, 8, 16]).optional(),
  })
  .superRefine((entry, context) => {
    const refuse = (key: string | undefined, message: string): void =>
      context.addIssue({ code: 'custom', path: key ? [key] : [], message });
    if (entry.build && !entry.library)
      refuse('build', 'needs "library" too: the path of the .so that it makes');
    else if ([entry.use, entry.sources, entry.library].filter(Boolean).length !== 1) {
      refuse(undefined, 'needs exactly one of "use", "sources" and "library"');
    }
    if (entry.flags && entry.library) refuse('flags', 'has no effect on a library; put them in "build"');
    if (entry.prefix !== undefined && entry.use) refuse('prefix', 'goes with "sources" or "library"');
    if (entry.environment && 'LD_PRELOAD' in entry.environment) {
      refuse('environment', 'must not set LD_PRELOAD; give that library as "library"');
    }
  });
export type NamedAllocator = z.infer<typeof namedAllocatorSchema>;

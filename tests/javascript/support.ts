import { join } from 'node:path';
import { folderWith } from '../support/run.ts';

/** A bump allocator over lent memory. `members` replace its own, and may use `bump`, `top`, `bytes` and `calls`. */
export const bumpSource = (members = '', setUp = '') => `import { defineAllocator } from 'heapbench';
export default defineAllocator((memory) => { ${setUp}
  const bytes = new Uint8Array(memory);
  let top: number = 0, calls = 0;
  const bump = (size: number) => (top += Math.ceil(size / 8) * 8) - Math.ceil(size / 8) * 8;
  return { ...{ alignment: 8, malloc: bump, free() {} },
    ${members}
  };
});
`;

export const fileWith = (source, name = 'mine.ts') => join(folderWith({ [name]: source }), name);

export const bumpWith = (members?, setUp?) => fileWith(bumpSource(members, setUp));

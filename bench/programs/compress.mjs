// Compresses documents on libuv's threads, whose buffers and zlib's state come from malloc.
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';

const [pack, unpack] = [promisify(gzip), promisify(gunzip)];
let total = 0;
for (let batch = 0; batch < 6; batch++) {
  const documents = Array.from({ length: 200 }, (_, id) =>
    Buffer.alloc(8000 + ((id * 7919) % 30_000), `row ${id} `),
  );
  const again = await Promise.all(documents.map(async (one) => unpack(await pack(one))));
  total += again.reduce((bytes, { length }) => bytes + length, 0);
}
console.log(total);

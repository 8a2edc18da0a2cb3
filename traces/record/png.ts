import { crc32, deflateSync } from 'node:zlib';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const EIGHT_BIT_RGB = [8, 2, 0, 0, 0];

function bigEndian(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function chunk(type: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat([Buffer.from(type), ...parts]);
  return Buffer.concat([bigEndian(body.length - type.length), body, bigEndian(crc32(body))]);
}

/** A picture of coloured waves, different for each `seed`. */
export function png(width: number, height: number, seed: number): Buffer {
  // Each row starts with its filter, 0 for none.
  const rowBytes = 1 + 3 * width;
  const rows = Buffer.alloc(rowBytes * height).map((_, at) => {
    const [x, y] = [at % rowBytes, Math.floor(at / rowBytes)];
    return x === 0 ? 0 : 128 + 120 * Math.sin(x / 200 + (y / 50 + seed) * (1 + (x % 3)));
  });
  return Buffer.concat([
    SIGNATURE,
    chunk('IHDR', bigEndian(width), bigEndian(height), Buffer.from(EIGHT_BIT_RGB)),
    chunk('IDAT', deflateSync(rows)),
    chunk('IEND'),
  ]);
}

import { InputError } from './errors.ts';

export function requireLinux(platform: string = process.platform): void {
  if (platform === 'linux') return;
  throw new InputError(
    `running allocators needs Linux, and this is ${platform}. Use a Linux container, a VM or WSL 2; ` +
      '`heapbench report` and `heapbench trace` work here.',
  );
}

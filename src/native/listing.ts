/** Reads objdump's disassembly of x86-64 or arm64 code. */

export interface Instruction {
  readonly address: number;
  /** The symbol that starts here. */
  readonly label?: string;
  /** A return counts as a branch. */
  readonly flow: 'next' | 'call' | 'branch' | 'padding';
  readonly target?: number;
  /** The function that it reaches through the PLT. */
  readonly importName?: string;
  /** It calls, or touches memory other than the stack and the thread's own variables. */
  readonly isSite: boolean;
  readonly isAtomic: boolean;
  /** It is a compare-and-swap. */
  readonly isSwap: boolean;
  readonly constant?: number;
}

const SYNTAX = {
  x86: {
    call: /^call/,
    branch: /^(j|ret|repz ret|ud2|hlt)/,
    padding: /^(nop|int3|xchg\s+%ax,%ax|data16|cs nop)/,
    access: /^(?!lea)(?!.*%fs:).*\((?!%rsp)[^)]*%/,
    swap: /cmpxchg/,
    atomic: /^(lock|mfence|xchg.*\()/,
    constant: /^cmp\w*\s+\$0x([0-9a-f]+)()/,
  },
  arm: {
    call: /^blr?\s/,
    branch: /^(b|br|ret|brk|b\.\w+|[ct]bn?z)(\s|$)/,
    padding: /^(nop|udf|\.)/,
    access: /\[x\d+/,
    swap: /^(cas|st\w*x[rp]|bl\s.*<__aarch64_cas)/,
    atomic: /^(ld\w*x[rp]|st\w*x[rp]|ldar|stlr|cas|swp|ld(add|set|clr)|dmb|bl\s.*<__aarch64_)/,
    constant: /^cmp\s+\w+, #0x([0-9a-f]+)(, lsl #12)?/,
  },
};
const STUB_SECTIONS = /^\.(plt|init|fini)/;
const LARGEST_CONSTANT = 2 ** 31;

const hex = (text = ''): number => Number.parseInt(text, 16);
/** Without its version. */
const plainSymbol = (symbol: string): string => symbol.replace(/@.*/, '');

export function readListing(listing: string): Instruction[] {
  const syntax = /file format \S*aarch64/.test(listing) ? SYNTAX.arm : SYNTAX.x86;
  const instructions: Instruction[] = [];
  let [section, label] = ['', undefined as string | undefined];
  for (const line of listing.split('\n')) {
    const [, at, whole] = /^ *([0-9a-f]+):\t(.*)/.exec(line) ?? [];
    if (whole === undefined) {
      section = /^Disassembly of section (.*):/.exec(line)?.[1] ?? section;
      const [, symbol] = /^[0-9a-f]+ <(.*)>:$/.exec(line) ?? [];
      if (symbol && !/[+-]0x[0-9a-f]+$|^\./.test(symbol)) label = plainSymbol(symbol);
      continue;
    }
    const text = whole.replace(/^(notrack|bnd|addr32) /, '');
    const flow = (['call', 'branch', 'padding'] as const).find((one) => syntax[one].test(text)) ?? 'next';
    const [, target, name = ''] = (flow !== 'next' && /^[^#*<]*\s([0-9a-f]+) <(.*)>/.exec(text)) || [];
    const [, digits, shifted] = syntax.constant.exec(text) ?? [];
    const constant = hex(digits) * (shifted ? 4096 : 1);
    if (!STUB_SECTIONS.test(section))
      instructions.push({
        address: hex(at),
        label,
        flow,
        target: target === undefined ? undefined : hex(target),
        importName: name.endsWith('@plt') ? plainSymbol(name) : undefined,
        isSite: flow === 'call' || (flow !== 'padding' && syntax.access.test(text)),
        isAtomic: syntax.atomic.test(text),
        isSwap: syntax.swap.test(text),
        constant: constant > 1 && constant <= LARGEST_CONSTANT ? constant : undefined,
      });
    label = undefined;
  }
  return instructions;
}

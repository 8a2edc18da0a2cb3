/**
 * The functions and classes that a C or C++ text seems to declare. It is no parser: what it finds only goes into the
 * draft of an adapter, which the compiler and the handshake then test.
 */
import { withoutComments } from '../build/clues.ts';

export interface Parameter {
  /** Without qualifiers, stars and the like. */
  readonly base: string;
  /** How many stars it has. */
  readonly depth: number;
  readonly name: string;
  readonly hasDefault: boolean;
  /** Its type is written with `struct`. */
  readonly isTagged?: boolean;
}

export interface Declared {
  /** With its namespaces, unless it is a member. */
  readonly name: string;
  readonly result: Pick<Parameter, 'base' | 'depth'>;
  readonly parameters: readonly Parameter[];
  readonly file: string;
  readonly isStatic: boolean;
  readonly isPublic: boolean;
  /** It makes its class abstract. */
  readonly isPure?: boolean;
  readonly hasBody?: boolean;
}

export interface DeclaredClass {
  /** With its namespaces. */
  readonly name: string;
  readonly bases: string;
  /** Absent if it is no template. */
  readonly template?: readonly Parameter[];
  readonly members: Declared[];
  readonly file: string;
}

export interface Declarations {
  readonly functions: Declared[];
  readonly classes: DeclaredClass[];
  /** The names that a `typedef` gives to pointers. */
  readonly pointerTypes: string[];
  /** It has what only C++ has. */
  isCpp: boolean;
}

interface Scope {
  readonly prefix: string;
  readonly owner?: DeclaredClass;
  isPublic: boolean;
}

const QUALIFIER =
  /\b(const|volatile|restrict|__restrict_*|static|inline|extern|virtual|explicit|constexpr|struct|enum|register|_*[A-Z][A-Z\d]*_[A-Z\d_]+|[A-Z]*(API|DEF|EXPORT))\b/g;
const NOISE = /\[\[.*?\]\]|\b(__attribute__|__declspec|alignas)\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)/gs;
const TEMPLATE = /^\s*template\s*<((?:[^<>]|<[^<>]*>)*)>/;
const CLASS = /(?:^|\s)(class|struct)\s+(?:[A-Z_\d]+\s+(?!final))?(\w+)\s*(?:final\s*)?(?::([^:].*))?$/s;
const FUNCTION = /^([^(){}=]*?)(~?[\w:]+)\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)(.*)$/s;
const POINTER_TYPE = /^\s*typedef\b[^()]*\*\s*(\w+)\s*$/;
const BUILT_IN_WORD = /^(void|char|short|int|long|unsigned|signed|bool|\w+_t)$/;

function typeIn(text: string): Pick<Parameter, 'base' | 'depth'> {
  const base = text.replace(QUALIFIER, ' ').replace(/[*&]|\[.*\]/g, ' ');
  return { base: base.trim().replace(/\s+/g, ' '), depth: text.match(/\*|\[/g)?.length ?? 0 };
}

function parametersIn(list: string): Parameter[] {
  const texts = list.match(/(?:[^,<({]|<[^>]*>|\([^)]*\)|\{[^}]*\})+/g) ?? [];
  return texts
    .filter((text) => !/^\s*(void)?\s*$/.test(text))
    .map((text) => {
      const [declared = '', value] = text.split('=');
      const [, type = '', name = '', brackets = ''] =
        /^(.*?[\s*&>])(\w+)\s*(\[.*\])?\s*$/s.exec(declared) ?? [];
      const isNamed = typeIn(type).base !== '' && !BUILT_IN_WORD.test(name);
      return {
        ...typeIn(isNamed ? type + brackets : declared),
        name: isNamed ? name : '',
        hasDefault: value !== undefined,
        isTagged: /\bstruct\b/.test(declared),
      };
    });
}

function functionIn(head: string, { prefix, owner, isPublic }: Scope, file: string): Declared | undefined {
  const [, before = '', name = '', list = '', after = ''] = FUNCTION.exec(head) ?? [];
  if (!name || name.includes('::') || /\b(typedef|template|friend|using|return)\b/.test(before))
    return undefined;
  if (/=\s*delete/.test(after) || (!owner && before.trim() === '')) return undefined;
  return {
    name: owner ? name : prefix + name,
    result: typeIn(/->([^={]*?)(override|final|$)/.exec(after)?.[1] ?? before),
    parameters: parametersIn(list),
    file,
    isStatic: /\bstatic\b/.test(before),
    isPublic,
    isPure: /=\s*0\s*$/.test(after),
  };
}

/** The scope that a brace opens after `head`, unless it opens a body. */
function scopeAfter(head: string, outer: Scope, file: string, found: Declarations): Scope | undefined {
  if (/^\s*extern\s*$/.test(head)) return outer;
  const [isNamespace, namespace] = /\bnamespace\s*([\w:]*)\s*$/.exec(head) ?? [];
  found.isCpp ||= Boolean(isNamespace) || /^\s*(template\s*<|class\s)/.test(head);
  if (isNamespace) return { prefix: outer.prefix + (namespace ? `${namespace}::` : ''), isPublic: true };
  const [, template] = TEMPLATE.exec(head) ?? [];
  const [, keyword, name, bases = ''] = CLASS.exec(head.replace(TEMPLATE, '')) ?? [];
  if (!name || /\benum\b/.test(head) || outer.owner) return undefined;
  const owner = {
    name: outer.prefix + name,
    bases,
    template: template === undefined ? undefined : parametersIn(template),
    members: [],
    file,
  };
  found.classes.push(owner);
  return { prefix: outer.prefix, owner, isPublic: keyword === 'struct' };
}

export function declarationsIn(text: string, file: string): Declarations {
  const code = withoutComments(text.replace(/'(\\.|[^'\\\n])'/g, '0'))
    .replace(/^[ \t]*#(?:.*\\\n)*.*$/gm, '')
    .replace(NOISE, ' ')
    .replace(/=\s*\{\s*\}/g, '= 0');
  const found: Declarations = { functions: [], classes: [], pointerTypes: [], isCpp: false };
  const scopes: Scope[] = [{ prefix: '', isPublic: true }];
  let bodies = 0;
  for (const [, whole = '', mark] of code.matchAll(/([^;{}]*)([;{}]|$)/g)) {
    const scope = scopes.at(-1) as Scope;
    if (bodies > 0) {
      bodies += Number(mark === '{') - Number(mark === '}');
      continue;
    }
    if (mark === '}') {
      if (scopes.length > 1) scopes.pop();
      continue;
    }
    const [, access, head = whole] = /^.*\b(public|private|protected)\s*:(?!:)(.*)$/s.exec(whole) ?? [];
    if (access) scope.isPublic = access === 'public';
    found.pointerTypes.push(...(POINTER_TYPE.exec(head)?.slice(1) ?? []));
    const inner = mark === '{' ? scopeAfter(head, scope, file, found) : undefined;
    const declared = inner ? undefined : functionIn(head, scope, file);
    if (declared) (scope.owner?.members ?? found.functions).push({ ...declared, hasBody: mark === '{' });
    found.isCpp ||= Boolean(scope.owner && declared?.result.base);
    if (inner) scopes.push(inner);
    else if (mark === '{') bodies = 1;
  }
  return found;
}

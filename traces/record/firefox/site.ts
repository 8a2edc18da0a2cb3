// A small generated site: articles, shop listings and dashboards, which an index page loads one after another.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../../src/support/random.ts';
import { png } from '../png.ts';
import { words as randomWords, times } from '../text.ts';

export const PAGES = 9;
const IMAGES = 24;
const THEMES = 150;

/** What the index page prints when every page has loaded its images and run its script. */
export const LOADED = `${PAGES} pages loaded`;

const STYLE = `
:root { --gap: 12px; --ink: #222; }
body { margin: 0; font: 15px/1.5 sans-serif; color: var(--ink); display: grid; grid-template-columns: 180px 1fr; }
header, footer { grid-column: 1 / -1; padding: var(--gap); background: linear-gradient(90deg, #dde, #fff); }
nav ul { list-style: none; padding: 0 var(--gap); } nav a:hover { text-decoration: underline; }
article p::first-letter { font-weight: bold; } figure { float: right; margin: var(--gap); }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(170px, 1fr)); gap: var(--gap); }
.card { display: flex; flex-direction: column; border-radius: 6px; box-shadow: 0 1px 4px #0004; }
.card img { width: 100%; aspect-ratio: 3 / 2; object-fit: cover; } .price::before { content: '$'; }
table { border-collapse: collapse; } td { border: 1px solid #ccc; } tr:nth-child(even) { background: #f4f4f4; }
@media (max-width: 600px) { body { display: block; } }
${times(
  THEMES,
  (n) => `.theme-${n} { color: hsl(${n * 7} 50% 30%); padding: calc(var(--gap) / ${2 + (n % 5)}); }
.theme-${n} > a, .theme-${n} h3 + p { border-bottom: 1px dotted; transition: color 0.${1 + (n % 9)}s; }`,
)}`;

const SCRIPT = `
const element = (tag, properties, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};
const pages = {
  article(main) {
    const links = [...main.querySelectorAll('h2')].map((h) => element('li', {}, element('a', { href: '#' + h.id }, h.textContent)));
    main.prepend(element('ol', {}, ...links));
  },
  shop(main, items) {
    const cards = element('div', { className: 'cards' });
    main.append(cards);
    for (const order of [(a, b) => a.price - b.price, (a, b) => a.name.localeCompare(b.name)]) {
      cards.replaceChildren(...items.sort(order).map((item) =>
        element('div', { className: 'card theme-' + item.theme },
          element('img', { src: item.image }), element('h3', {}, item.name), element('p', {}, item.text),
          element('button', { className: 'price', onclick: () => item.price++ }, item.price.toFixed(2)))));
      main.dataset.height = cards.offsetHeight;
    }
  },
  dashboard(main, items) {
    const bars = items.map((item, i) => '<rect x="' + i * 6 + '" width="5" height="' + item.price / 5 + '" fill="teal"/>');
    const rows = items.map((item) => '<tr><td>' + [item.name, item.price.toLocaleString(), item.text].join('<td>'));
    main.innerHTML = '<svg width="900" height="200">' + bars.join('') + '</svg><table>' + rows.join('') + '</table>';
    for (const row of main.querySelectorAll('tr')) row.classList.toggle('theme-1', /qui/.test(row.textContent));
  },
};
pages[document.body.id](document.querySelector('main'), JSON.parse(document.querySelector('#data').textContent));
addEventListener('load', () => {
  const complete = document.body.offsetHeight > 0 && [...document.images].every((image) => image.naturalWidth > 0);
  parent.postMessage(complete, '*');
});`;

// The screenshot is taken at the index's load event, which waits for its frames. So each frame is added before
// the one that it replaces has finished.
const INDEX = `<!doctype html><meta charset="utf-8"><title>Index</title><body style="margin: 0"><script>
let complete = 0;
addEventListener('message', ({ data }) => data && dump(++complete + ' pages loaded\\n'));
function show(page) {
  const frame = Object.assign(document.createElement('iframe'), { src: 'page-' + page + '.html', width: 1280, height: 800 });
  frame.onload = () => {
    frame.nextElementSibling?.nextElementSibling?.remove();
    if (page + 1 < ${PAGES}) show(page + 1);
  };
  document.body.prepend(frame);
}
show(0);
</script>`;

function page(number: number): string {
  const random = new Random(number, 'page');
  const words = (count: number): string => randomWords(random, count);
  const image = (): string => `image-${random.int(0, IMAGES - 1)}.png`;
  const theme = (): number => random.int(0, THEMES - 1);
  const link = (): string => `<a href="page-${random.int(0, PAGES - 1)}.html">${words(2)}</a>`;
  const paragraph = (): string =>
    `<p class="theme-${theme()}">${words(random.int(10, 60))} ${link()} <em>${words(3)}</em> ${words(20)}.</p>`;
  const section = (index: number): string =>
    `<h2 id="s${index}">${words(4)}</h2><figure><img src="${image()}" width="240"><figcaption>${words(5)}</figcaption></figure>${times(6, paragraph)}`;
  const item = () => ({
    name: words(2),
    text: words(12),
    price: random.int(100, 99_999) / 100,
    image: image(),
    theme: theme(),
  });

  const kind = ['article', 'shop', 'dashboard'][number % 3];
  const items = Array.from({ length: kind === 'article' ? 0 : 150 }, item);
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>${words(3)}</title>
<link rel="stylesheet" href="site.css"><body id="${kind}">
<header><h1>${words(3)}</h1><form><input type="search" placeholder="${words(1)}"><button>${words(1)}</button></form></header>
<nav><ul>${times(40, () => `<li class="theme-${theme()}">${link()}</li>`)}</ul></nav>
<main>${kind === 'article' ? `<article>${times(25, section)}</article>` : ''}</main>
<footer>${times(20, link)}</footer>
<script id="data" type="application/json">${JSON.stringify(items)}</script><script src="site.js"></script>`;
}

/** Writes `index.html` and everything that it loads. */
export function writeSite(folder: string): void {
  const write = (name: string, content: string | Buffer): void => writeFileSync(join(folder, name), content);
  write('index.html', INDEX);
  write('site.css', STYLE);
  write('site.js', SCRIPT);
  for (let n = 0; n < PAGES; n++) write(`page-${n}.html`, page(n));
  for (let n = 0; n < IMAGES; n++) write(`image-${n}.png`, png(240 + 12 * n, 160 + 8 * n, n));
}

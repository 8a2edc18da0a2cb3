import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  type ChartConfiguration,
  Filler,
  LinearScale,
  LineElement,
  LogarithmicScale,
  PointElement,
  ScatterController,
  Tooltip,
} from 'chart.js';
import { changes, cost, type Drawing, latency, overCalls, scaling, throughput, tradeoff } from './charts.ts';
import { drawHeapMaps } from './heap-map.ts';
import type { PageData } from './model.ts';
import { partsOverTime } from './parts-chart.ts';
import { searchChart, serverMemory } from './program-charts.ts';
import { themed, View } from './view.ts';

Chart.register(BarController, BarElement, ScatterController, LineElement, PointElement);
Chart.register(CategoryScale, LinearScale, LogarithmicScale, Filler, Tooltip);

const BAR_ROW_PX = 21;
const BAR_MARGINS_PX = 70;

const all = <T extends HTMLElement>(selector: string): T[] => [...document.querySelectorAll<T>(selector)];
const view = new View(JSON.parse(document.getElementById('data')?.textContent ?? '') as PageData);

/** Shows the elements that go with a chooser's value, hides their siblings, and returns the value. */
function applyChoice(id: string): number {
  const value = all<HTMLSelectElement>(`#${id}`)[0]?.value;
  for (const element of all(`[data-${id}]`)) element.hidden = element.getAttribute(`data-${id}`) !== value;
  return Number(value);
}

function drawings(): Record<string, Drawing | undefined> {
  const { data } = view;
  const workload = data.workloads[applyChoice('workload')];
  const utilized = data.workloads[data.utilization[applyChoice('utilized')]?.workload ?? -1];
  return {
    ...Object.fromEntries(Object.entries(data.costs).map(([name, figures]) => [name, cost(view, figures)])),
    ...Object.fromEntries(data.explained.map((one, index) => [`parts-${index}`, partsOverTime(one)])),
    search: data.search && searchChart(view, data.search),
    'server-memory': data.server && serverMemory(view, data.server),
    changes: data.gate && changes(data.gate),
    tradeoff: tradeoff(view, data.tradeoff, true),
    throughput: workload && throughput(view, workload),
    latency: workload && latency(view, workload),
    rss: workload && overCalls(view, workload, 'rss'),
    extent: utilized && overCalls(view, utilized, 'extent'),
    'workload-tradeoff': workload && tradeoff(view, workload.tradeoff, false),
    scaling: scaling(view),
  };
}

function drawCharts(): void {
  Object.assign(Chart.defaults, {
    animation: false,
    maintainAspectRatio: false,
    color: themed('dim'),
    borderColor: themed('line'),
  });
  Chart.defaults.font.family = themed('font');
  const current = drawings();
  for (const canvas of all<HTMLCanvasElement>('[data-chart]')) {
    const drawing = current[canvas.dataset.chart ?? ''];
    Chart.getChart(canvas)?.destroy();
    if (!drawing) continue;
    const rows = drawing.data.labels?.length;
    if (rows)
      canvas.parentElement?.style.setProperty('min-height', `${rows * BAR_ROW_PX + BAR_MARGINS_PX}px`);
    new Chart(canvas, drawing as ChartConfiguration);
    // What is drawn, for those who can't see it.
    canvas.textContent = (
      drawing.data.labels?.length ? drawing.data.labels : drawing.data.datasets.map(({ label }) => label)
    ).join(', ');
  }
}

function drawMaps(): void {
  const chosen = applyChoice('heap-map');
  drawHeapMaps(all(`[data-heap-map="${chosen}"] canvas`), view.data.heapMaps[chosen] ?? []);
  const utilized = applyChoice('utilized');
  drawHeapMaps(all(`[data-utilized="${utilized}"] canvas`), view.data.utilization[utilized]?.maps ?? []);
  for (const [index, { map }] of view.data.explained.entries())
    if (map) drawHeapMaps(all(`[data-explained="${index}"]`), [map]);
}

function draw(): void {
  const isHidden = (element: HTMLElement): boolean => view.hidden.has(Number(element.dataset.allocator));
  for (const element of all('main :is(tr, th, td, figure)[data-allocator]'))
    element.hidden = isHidden(element);
  for (const toggle of all('.toggles button')) toggle.ariaPressed = String(!isHidden(toggle));
  drawCharts();
  drawMaps();
}

for (const toggle of all('.toggles button')) {
  const allocator = Number(toggle.dataset.allocator);
  const others = view.data.allocators.map((_, index) => index).filter((index) => index !== allocator);
  const point = (focus?: number): void => {
    view.focus = focus;
    drawCharts();
  };
  toggle.onclick = () => {
    if (!view.hidden.delete(allocator)) view.hidden.add(allocator);
    view.focus = undefined;
    draw();
  };
  toggle.ondblclick = () => {
    const wasAlone = others.every((other) => view.hidden.has(other));
    view.hidden.clear();
    if (!wasAlone) for (const other of others) view.hidden.add(other);
    draw();
  };
  toggle.onpointerenter = () => point(allocator);
  toggle.onpointerleave = () => point();
}

for (const select of all<HTMLSelectElement>('select')) {
  select.onchange = draw;
  for (const button of select.parentElement?.querySelectorAll('button') ?? []) {
    button.onclick = () => {
      select.selectedIndex =
        (select.selectedIndex + Number(button.dataset.step) + select.length) % select.length;
      draw();
    };
  }
}

// A row of the overview opens its workload in the charts.
for (const row of all('.overview tbody tr')) {
  row.onclick = () => {
    const [select] = all<HTMLSelectElement>('#workload');
    const option = all<HTMLOptionElement>('#workload option').find(({ textContent }) =>
      `/${textContent}`.endsWith(`/${row.firstChild?.textContent}`),
    );
    if (!select || !option) return;
    select.value = option.value;
    draw();
    document.getElementById('workloads')?.scrollIntoView();
  };
}

const prefersDark = matchMedia('(prefers-color-scheme: dark)');
function setTheme(dark: boolean): void {
  document.documentElement.classList.toggle('dark', dark);
  draw();
}
for (const button of all('#theme'))
  button.onclick = () => setTheme(!document.documentElement.classList.contains('dark'));
prefersDark.onchange = ({ matches }) => setTheme(matches);
addEventListener('resize', drawMaps);
setTheme(prefersDark.matches);

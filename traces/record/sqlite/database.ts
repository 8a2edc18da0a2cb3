// TPC-C's nine tables and their initial rows, for one warehouse with a tenth of the customers and items.

export const DISTRICTS = 10;
/** In each district; also its orders at the start. */
export const CUSTOMERS = 300;
export const ITEMS = 10_000;
export const LAST_NAMES = CUSTOMERS / 3;
export const NOW = "'2024-01-01 12:00:00'";

const DELIVERED_ORDERS = CUSTOMERS * 0.7;
const SYLLABLES = ['BAR', 'OUGHT', 'ABLE', 'PRI', 'PRES', 'ESE', 'ANTI', 'CALLY', 'ATION', 'EING'];

export const lastName = (number: number): string =>
  [...String(number).padStart(3, '0')].map((digit) => SYLLABLES[Number(digit)]).join('');

export const stockInfoColumn = (district: number): string => `s_dist_${String(district).padStart(2, '0')}`;

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);
const addressColumns = (prefix: string): string =>
  ['street_1', 'street_2', 'city', 'state', 'zip'].map((column) => `${prefix}_${column} TEXT`).join(', ');

const SCHEMA = `
CREATE TABLE warehouse (w_id INTEGER PRIMARY KEY, w_name TEXT, ${addressColumns('w')}, w_tax REAL, w_ytd REAL);
CREATE TABLE district (d_id INT, d_w_id INT, d_name TEXT, ${addressColumns('d')}, d_tax REAL, d_ytd REAL,
  d_next_o_id INT, PRIMARY KEY (d_w_id, d_id));
CREATE TABLE customer (c_id INT, c_d_id INT, c_w_id INT, c_first TEXT, c_middle TEXT, c_last TEXT,
  ${addressColumns('c')}, c_phone TEXT, c_since TEXT, c_credit TEXT, c_credit_lim REAL, c_discount REAL,
  c_balance REAL, c_ytd_payment REAL, c_payment_cnt INT, c_delivery_cnt INT, c_data TEXT,
  PRIMARY KEY (c_w_id, c_d_id, c_id));
CREATE TABLE history (h_c_id INT, h_c_d_id INT, h_c_w_id INT, h_d_id INT, h_w_id INT, h_date TEXT,
  h_amount REAL, h_data TEXT);
CREATE TABLE new_order (no_o_id INT, no_d_id INT, no_w_id INT, PRIMARY KEY (no_w_id, no_d_id, no_o_id));
CREATE TABLE orders (o_id INT, o_d_id INT, o_w_id INT, o_c_id INT, o_entry_d TEXT, o_carrier_id INT,
  o_ol_cnt INT, o_all_local INT, PRIMARY KEY (o_w_id, o_d_id, o_id));
CREATE TABLE order_line (ol_o_id INT, ol_d_id INT, ol_w_id INT, ol_number INT, ol_i_id INT, ol_supply_w_id INT,
  ol_delivery_d TEXT, ol_quantity INT, ol_amount REAL, ol_dist_info TEXT,
  PRIMARY KEY (ol_w_id, ol_d_id, ol_o_id, ol_number));
CREATE TABLE item (i_id INTEGER PRIMARY KEY, i_im_id INT, i_name TEXT, i_price REAL, i_data TEXT);
CREATE TABLE stock (s_i_id INT, s_w_id INT, s_quantity INT,
  ${upTo(DISTRICTS)
    .map((district) => `${stockInfoColumn(district)} TEXT`)
    .join(', ')},
  s_ytd INT, s_order_cnt INT, s_remote_cnt INT, s_data TEXT, PRIMARY KEY (s_w_id, s_i_id));
CREATE INDEX customer_by_name ON customer (c_w_id, c_d_id, c_last, c_first);
CREATE INDEX orders_by_customer ON orders (o_w_id, o_d_id, o_c_id, o_id);`;

/** SQL for a number from `min` to `max` that `seed` decides. SQLite's own random() can't be seeded. */
const spread = (seed: string, min: number, max: number): string =>
  `(${min} + (${seed}) * 2654435761 / 128 % ${max - min + 1})`;

/** Only the lengths of text matter to the heap. */
const filler = (length: number): string => `'${'x'.repeat(length)}'`;
const text = (seed: string, min: number, max: number): string =>
  `substr(${filler(max)}, 1, ${spread(seed, min, max)})`;
const series = (count: number, name: string): string => `generate_series(1, ${count}) AS ${name}`;

const ADDRESS = `${filler(15)}, ${filler(15)}, ${filler(15)}, 'XX', '123411111'`;
const EACH_CUSTOMER = `${series(DISTRICTS, 'd')} CROSS JOIN ${series(CUSTOMERS, 'c')}`;
const CUSTOMER_SEED = `d.value * ${CUSTOMERS} + c.value`;
const LINE_SEED = `(o_d_id * ${CUSTOMERS} + o_id) * 15 + line.value`;

// Generated inside SQLite, so that the transactions, not the load, make most of the calls.
const ROWS = `
BEGIN;
CREATE TEMP TABLE last_name (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO last_name VALUES ${upTo(LAST_NAMES)
  .map((id) => `(${id - 1}, '${lastName(id - 1)}')`)
  .join(', ')};
INSERT INTO warehouse VALUES (1, ${filler(8)}, ${ADDRESS}, 0.1, 300000);
INSERT INTO district SELECT d.value, 1, ${filler(8)}, ${ADDRESS}, ${spread('d.value', 0, 2000)} / 1e4, 30000,
  ${CUSTOMERS + 1} FROM ${series(DISTRICTS, 'd')};
INSERT INTO item SELECT i.value, ${spread('i.value', 1, 10_000)}, ${text('i.value', 14, 24)},
  ${spread('i.value', 100, 10_000)} / 1e2, ${text('i.value', 26, 50)} FROM ${series(ITEMS, 'i')};
INSERT INTO stock SELECT i.value, 1, ${spread('i.value', 10, 100)}, ${upTo(DISTRICTS)
  .map(() => filler(24))
  .join(', ')},
  0, 0, 0, ${text('i.value', 26, 50)} FROM ${series(ITEMS, 'i')};
INSERT INTO customer SELECT c.value, d.value, 1, ${text(CUSTOMER_SEED, 8, 16)}, 'OE', name, ${ADDRESS},
  ${filler(16)}, ${NOW}, iif(${spread(CUSTOMER_SEED, 1, 10)} = 1, 'BC', 'GC'), 50000,
  ${spread(CUSTOMER_SEED, 0, 5000)} / 1e4, -10, 10, 1, 0, ${text(CUSTOMER_SEED, 300, 500)}
  FROM ${EACH_CUSTOMER} CROSS JOIN last_name ON id = c.value % ${LAST_NAMES};
INSERT INTO history SELECT c.value, d.value, 1, d.value, 1, ${NOW}, 10, ${filler(18)} FROM ${EACH_CUSTOMER};
INSERT INTO orders SELECT c.value, d.value, 1, c.value * 77 % ${CUSTOMERS} + 1, ${NOW},
  iif(c.value <= ${DELIVERED_ORDERS}, ${spread(CUSTOMER_SEED, 1, 10)}, NULL), ${spread(CUSTOMER_SEED, 5, 15)}, 1
  FROM ${EACH_CUSTOMER};
INSERT INTO new_order SELECT o_id, o_d_id, 1 FROM orders WHERE o_carrier_id IS NULL;
INSERT INTO order_line SELECT o_id, o_d_id, 1, line.value, ${spread(LINE_SEED, 1, ITEMS)}, 1,
  iif(o_carrier_id, ${NOW}, NULL), 5, iif(o_carrier_id, 0, ${spread(LINE_SEED, 1, 999_999)} / 1e2), ${filler(24)}
  FROM orders CROSS JOIN ${series(15, 'line')} WHERE line.value <= o_ol_cnt;
DROP TABLE last_name;
COMMIT;`;

export const DATABASE = `PRAGMA temp_store = MEMORY;${SCHEMA}${ROWS}\n`;

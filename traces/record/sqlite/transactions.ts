// TPC-C's five transactions as SQL text. The shell has no variables, so values that one statement would
// hand to the next come from subqueries, or from the order counters kept here.
import { Random } from '../../../src/support/random.ts';
import { CUSTOMERS, DISTRICTS, ITEMS, LAST_NAMES, lastName, NOW, stockInfoColumn } from './database.ts';

/** Dealt as a shuffled deck of 100 cards. */
export const MIX = { newOrder: 45, payment: 43, orderStatus: 4, delivery: 4, stockLevel: 4 } as const;
type Transaction = keyof typeof MIX;

const districtIs = (prefix: string, district: number): string =>
  `${prefix}_w_id = 1 AND ${prefix}_d_id = ${district}`;

class Terminal {
  private readonly nextOrder = new Map<number, number>();
  private readonly random: Random;

  constructor(random: Random) {
    this.random = random;
  }

  newOrder(district: number): string[] {
    const { random } = this;
    const order = this.nextOrderOf(district);
    const customer = this.skewed(127, 1, CUSTOMERS);
    const lines = random.int(5, 15);
    // One in a hundred names an item that doesn't exist, last.
    const fails = random.chance(0.01);
    const statements = [
      'SELECT w_tax FROM warehouse WHERE w_id = 1',
      `SELECT d_tax, d_next_o_id FROM district WHERE d_w_id = 1 AND d_id = ${district}`,
      `UPDATE district SET d_next_o_id = d_next_o_id + 1 WHERE d_w_id = 1 AND d_id = ${district}`,
      `SELECT c_discount, c_last, c_credit FROM customer WHERE ${districtIs('c', district)} AND c_id = ${customer}`,
      `INSERT INTO orders VALUES (${order}, ${district}, 1, ${customer}, ${NOW}, NULL, ${lines}, 1)`,
      `INSERT INTO new_order VALUES (${order}, ${district}, 1)`,
    ];
    for (let line = 1; line <= lines; line++) {
      const item = fails && line === lines ? ITEMS + 1 : this.skewed(1023, 1, ITEMS);
      statements.push(`SELECT i_price, i_name, i_data FROM item WHERE i_id = ${item}`);
      if (item > ITEMS) return [...statements, 'ROLLBACK'];
      const quantity = random.int(1, 10);
      const stock = `s_w_id = 1 AND s_i_id = ${item}`;
      statements.push(
        `SELECT s_quantity, s_data, ${stockInfoColumn(district)} FROM stock WHERE ${stock}`,
        `UPDATE stock SET s_quantity = s_quantity - ${quantity} + iif(s_quantity < ${quantity + 10}, 91, 0),
           s_ytd = s_ytd + ${quantity}, s_order_cnt = s_order_cnt + 1 WHERE ${stock}`,
        `INSERT INTO order_line SELECT ${order}, ${district}, 1, ${line}, i_id, 1, NULL, ${quantity},
           ${quantity} * i_price, ${stockInfoColumn(district)} FROM item, stock WHERE i_id = ${item} AND ${stock}`,
      );
    }
    this.nextOrder.set(district, order + 1);
    return [...statements, 'COMMIT'];
  }

  payment(district: number): string[] {
    const amount = this.random.int(100, 500_000) / 100;
    const customer = `${districtIs('c', district)} AND c_id = ${this.customerId(district)}`;
    return [
      `UPDATE warehouse SET w_ytd = w_ytd + ${amount} WHERE w_id = 1`,
      'SELECT w_name, w_street_1, w_street_2, w_city, w_state, w_zip FROM warehouse WHERE w_id = 1',
      `UPDATE district SET d_ytd = d_ytd + ${amount} WHERE d_w_id = 1 AND d_id = ${district}`,
      `SELECT d_name, d_street_1, d_street_2, d_city, d_state, d_zip FROM district WHERE d_w_id = 1 AND d_id = ${district}`,
      `SELECT c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone, c_since,
         c_credit, c_credit_lim, c_discount, c_balance FROM customer WHERE ${customer}`,
      `UPDATE customer SET c_balance = c_balance - ${amount}, c_ytd_payment = c_ytd_payment + ${amount},
         c_payment_cnt = c_payment_cnt + 1,
         c_data = iif(c_credit = 'BC', substr(c_id || ' ${district} 1 ${district} 1 ${amount} ' || c_data, 1, 500), c_data)
         WHERE ${customer}`,
      `INSERT INTO history SELECT c_id, c_d_id, 1, d_id, 1, ${NOW}, ${amount}, w_name || '    ' || d_name
         FROM warehouse, district, customer WHERE w_id = 1 AND d_w_id = 1 AND d_id = ${district} AND ${customer}`,
      'COMMIT',
    ];
  }

  orderStatus(district: number): string[] {
    const customer = this.customerId(district);
    const latest = `FROM orders WHERE ${districtIs('o', district)} AND o_c_id = ${customer} ORDER BY o_id DESC LIMIT 1`;
    return [
      `SELECT c_balance, c_first, c_middle, c_last FROM customer WHERE ${districtIs('c', district)} AND c_id = ${customer}`,
      `SELECT o_id, o_entry_d, o_carrier_id ${latest}`,
      `SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line
         WHERE ${districtIs('ol', district)} AND ol_o_id = (SELECT o_id ${latest})`,
      'COMMIT',
    ];
  }

  delivery(): string[] {
    const carrier = this.random.int(1, 10);
    const statements: string[] = [];
    for (let district = 1; district <= DISTRICTS; district++) {
      const oldest = `(SELECT min(no_o_id) FROM new_order WHERE ${districtIs('no', district)})`;
      const order = `${districtIs('o', district)} AND o_id = ${oldest}`;
      const lines = `${districtIs('ol', district)} AND ol_o_id = ${oldest}`;
      statements.push(
        `UPDATE orders SET o_carrier_id = ${carrier} WHERE ${order}`,
        `UPDATE order_line SET ol_delivery_d = ${NOW} WHERE ${lines}`,
        `UPDATE customer SET c_balance = c_balance + (SELECT sum(ol_amount) FROM order_line WHERE ${lines}),
           c_delivery_cnt = c_delivery_cnt + 1
           WHERE ${districtIs('c', district)} AND c_id = (SELECT o_c_id FROM orders WHERE ${order})`,
        `DELETE FROM new_order WHERE ${districtIs('no', district)} AND no_o_id = ${oldest}`,
      );
    }
    return [...statements, 'COMMIT'];
  }

  stockLevel(district: number): string[] {
    const next = this.nextOrderOf(district);
    return [
      `SELECT d_next_o_id FROM district WHERE d_w_id = 1 AND d_id = ${district}`,
      `SELECT count(DISTINCT s_i_id) FROM order_line, stock
         WHERE ${districtIs('ol', district)} AND ol_o_id BETWEEN ${next - 20} AND ${next - 1}
         AND s_w_id = 1 AND s_i_id = ol_i_id AND s_quantity < ${this.random.int(10, 20)}`,
      'COMMIT',
    ];
  }

  private nextOrderOf(district: number): number {
    return this.nextOrder.get(district) ?? CUSTOMERS + 1;
  }

  /** TPC-C's NURand. */
  private skewed(mask: number, min: number, max: number): number {
    return ((this.random.int(0, mask) | this.random.int(min, max)) % (max - min + 1)) + min;
  }

  /** Six times in ten, the middle one of the three customers who share a last name. */
  private customerId(district: number): string {
    if (!this.random.chance(0.6)) return String(this.skewed(127, 1, CUSTOMERS));
    const name = lastName(this.skewed(31, 0, LAST_NAMES - 1));
    return `(SELECT c_id FROM customer WHERE ${districtIs('c', district)} AND c_last = '${name}' ORDER BY c_first LIMIT 1 OFFSET 1)`;
  }
}

export function transactions(count: number): string {
  const random = new Random(1, 'tpcc');
  const terminal = new Terminal(random);
  const deck = Object.entries(MIX).flatMap(([name, cards]) =>
    Array<Transaction>(cards).fill(name as Transaction),
  );
  const dealt = Array.from({ length: Math.ceil(count / deck.length) }, () => random.shuffled(deck)).flat();
  return dealt
    .slice(0, count)
    .flatMap((name) => ['BEGIN', ...terminal[name](random.int(1, DISTRICTS))])
    .map((statement) => `${statement.replace(/\s+/g, ' ')};\n`)
    .join('');
}

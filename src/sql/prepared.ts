import type { Compilable, CompiledQuery, DialectAdapter, Kysely, QueryResult } from "kysely";

export type Prepared<Tables, Values, Row> = (db: Kysely<Tables>, values: Values) => Promise<QueryResult<Row>>;

/**
 * A query that is built and compiled once, for paths that run on every call: building one costs more than SQLite
 * takes to answer it. `build` gets stand-ins for the values, so it may place them but must not look at them.
 *
 * @example
 * const noteById = prepared((db: Kysely<Tables>, { id }: { id: number }) =>
 *   db.selectFrom("notes").selectAll().where("id", "=", id));
 * const [note] = (await noteById(database.read, { id: 7 })).rows;
 */
export function prepared<Tables, Values extends object, Row>(
  build: (db: Kysely<Tables>, values: Values) => Compilable<Row>,
): Prepared<Tables, Values, Row> {
  const compiled = new WeakMap<DialectAdapter, CompiledQuery<Row>>();
  return (db, values) => {
    const { adapter } = db.getExecutor();
    let query = compiled.get(adapter);
    if (!query) {
      const standIns = Object.fromEntries(Object.keys(values).map((name) => [name, Symbol(name)]));
      query = build(db, standIns as Values).compile();
      compiled.set(adapter, query);
    }
    const parameters = query.parameters.map((value) =>
      typeof value === "symbol" ? values[value.description as keyof Values] : value,
    );
    return db.executeQuery({ ...query, parameters });
  };
}

// How the page talks to the indexer that served it. Addresses are relative, so it works under any path.

export interface List<Item> {
  items: Item[];
  totalCount: number;
  pageInfo: { hasNextPage: boolean; endCursor: string | null };
}

export type Variables = Record<string, unknown>;

/** Posts JSON, and gives the JSON that comes back, whatever its status. */
export async function post<Answer>(path: string, body: string | Blob): Promise<Answer> {
  try {
    const response = await fetch(path, { method: "POST", headers: { "content-type": "application/json" }, body });
    return await response.json();
  } catch (cause) {
    throw new Error("The indexer does not answer. Check that it is running, then try again.", { cause });
  }
}

export async function ask<Data>(query: string, variables: Variables = {}): Promise<Data> {
  type Answer = { data: Data; errors?: { message: string }[] };
  const { data, errors } = await post<Answer>("graphql", JSON.stringify({ query, variables }));
  if (errors?.[0]) throw new Error(sentence(errors[0].message));
  return data;
}

export type Filters = Record<string, string | boolean | undefined>;

/** Every other filter is an id. */
const filterTypes: Record<string, string> = { operation: "Operation", signatureValid: "Boolean" };

/** One page of a list, newest first. */
export async function askList<Item>(
  list: string,
  fields: string,
  filters: Filters,
  page: { first: number; after?: string | null },
): Promise<List<Item>> {
  const names = [...Object.keys(filters), "after"];
  const declared = names.map((name) => `$${name}: ${filterTypes[name] ?? "String"}`);
  const passed = names.map((name) => `${name}: $${name}`);
  const query = `query ($first: Int, ${declared}) {
    list: ${list}(first: $first, newestFirst: true, ${passed}) {
      items { ${fields} } totalCount pageInfo { hasNextPage endCursor }
    }
  }`;
  return (await ask<{ list: List<Item> }>(query, { ...filters, ...page })).list;
}

/** The server's `code: what went wrong`, as a sentence. */
export function sentence(message: string): string {
  const text = message.replace(/^[a-z_]+: /, "").replace(/\.?$/, ".");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

// What one request may ask for. All of it is judged before the database is touched.
import {
  type DocumentNode,
  type ExecutionArgs,
  type FieldNode,
  type GraphQLField,
  type GraphQLNamedType,
  getArgumentValues,
  getNamedType,
  getNullableType,
  getOperationAST,
  getVariableValues,
  isListType,
  isObjectType,
  Kind,
  parse,
  SchemaMetaFieldDef,
  type SelectionSetNode,
  type Source,
  TypeMetaFieldDef,
  visit,
} from "graphql";
import { SaihmError } from "../../src/protocol/errors.ts";
import { checkLimit } from "../../src/protocol/limits.ts";

export const queryLimits = {
  /** Room for the longest `attested` list. */
  bodyBytes: 8 * 1024 * 1024,
  attested: 100_000,
  pageSize: 1_000,
  defaultPageSize: 100,
  days: 366,
  /** Fields, arguments, variables, fragments and directives. Validation is quadratic in them. */
  parts: 500,
  aliases: 30,
  depth: 8,
  cost: 150_000,
} as const;

/** A value in the answer costs 1, as does an id in an argument. */
const lookUpCost = 200;
/** Taken for a list of objects whose length no argument gives, such as introspection's. */
const assumedLength = 10;

const partKinds = new Set<Kind>([
  Kind.FIELD,
  Kind.ARGUMENT,
  Kind.VARIABLE_DEFINITION,
  Kind.FRAGMENT_DEFINITION,
  Kind.FRAGMENT_SPREAD,
  Kind.INLINE_FRAGMENT,
  Kind.DIRECTIVE,
  Kind.OBJECT_FIELD,
]);

/** Parses a query, and refuses one that is too long to validate. */
export function parseWithinLimits(source: string | Source): DocumentNode {
  let document: DocumentNode;
  try {
    document = parse(source, { maxTokens: queryLimits.attested + 10 * queryLimits.parts });
  } catch (error) {
    throw error instanceof RangeError ? tooDeep() : error;
  }
  let parts = 0;
  let aliases = 0;
  visit(document, {
    enter(node) {
      if (partKinds.has(node.kind)) parts++;
      if (node.kind === Kind.FIELD && node.alias) aliases++;
    },
  });
  checkLimit("the query", parts, queryLimits.parts, "fields, arguments and fragments long");
  checkLimit("the query's use of aliases", aliases, queryLimits.aliases, "in all");
  return document;
}

/** Refuses a valid query that is too deep, or that could give too large an answer. */
export function checkCost({ schema, document, operationName, variableValues }: ExecutionArgs): void {
  const operation = getOperationAST(document, operationName);
  const { coerced } = getVariableValues(schema, operation?.variableDefinitions ?? [], variableValues ?? {}, {
    maxErrors: 1,
  });
  const root = schema.getQueryType();
  // Execution reports these faults in its own words.
  if (!operation || !coerced || !root) return;
  const fragments = new Map(
    document.definitions.flatMap((node) => (node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node]] : [])),
  );

  let cost = 0;
  const charge = (amount: number): void => {
    cost += amount;
    if (cost <= queryLimits.cost) return;
    const cure = "ask for fewer fields, or for smaller pages with `first`";
    throw new SaihmError("limit_exceeded", `the query costs more than the limit of ${queryLimits.cost}; ${cure}`);
  };
  const walk = (selections: SelectionSetNode | undefined, within: Scope): void => {
    for (const node of selections?.selections ?? []) {
      // Every step is charged for, so the walk ends early however often fragments repeat each other.
      charge(within.times);
      if (node.kind === Kind.FRAGMENT_SPREAD) walk(fragments.get(node.name.value)?.selectionSet, within);
      else if (node.kind === Kind.INLINE_FRAGMENT) walk(node.selectionSet, within);
      else enter(node, within);
    }
  };
  const enter = (node: FieldNode, within: Scope): void => {
    // Introspection unwraps a type one `ofType` at a time, which reads nothing.
    const depth = within.depth + (node.name.value === "ofType" ? 0 : 1);
    if (depth > queryLimits.depth) throw tooDeep();
    const field = fieldOf(within.type, node.name.value);
    if (!field) return;
    const { first, days, attested } = getArgumentValues(field, node, coerced) as SizeArguments;
    if (within.type === root || first !== undefined) charge(within.times * (lookUpCost + (attested?.length ?? 0)));
    const length = isListType(getNullableType(field.type)) ? (days ?? within.pageSize ?? assumedLength) : 1;
    const times = within.times * Math.max(1, Math.min(length, queryLimits.pageSize));
    const pageSize = first === null ? queryLimits.defaultPageSize : first;
    walk(node.selectionSet, { type: getNamedType(field.type), depth, times, pageSize });
  };
  walk(operation.selectionSet, { type: root, depth: 0, times: 1, pageSize: undefined });
}

interface Scope {
  type: GraphQLNamedType;
  depth: number;
  /** How often the answer can hold this selection. */
  times: number;
  /** The `first` of the list whose `items` come next. */
  pageSize: number | undefined;
}

interface SizeArguments {
  first?: number | null;
  days?: number | null;
  attested?: unknown[] | null;
}

function fieldOf(type: GraphQLNamedType, name: string): GraphQLField<unknown, unknown> | undefined {
  const meta = [SchemaMetaFieldDef, TypeMetaFieldDef].find((field) => field.name === name);
  return meta ?? (isObjectType(type) ? type.getFields()[name] : undefined);
}

function tooDeep(): SaihmError {
  return new SaihmError("limit_exceeded", `the query is nested deeper than the limit of ${queryLimits.depth}`);
}

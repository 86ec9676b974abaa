import { readFileSync } from "node:fs";
import { type DocumentNode, GraphQLError, Kind, type TypeNode, visit } from "graphql";
import { createSchema, createYoga, type Plugin } from "graphql-yoga";
import { describeError, messageOf, SaihmError } from "../../src/protocol/errors.ts";
import { packagePath } from "../../src/system/files.ts";
import { createContext } from "./context.ts";
import { checkCost, parseWithinLimits } from "./limits.ts";
import { resolvers } from "./resolvers.ts";

export const typeDefs: string = readFileSync(packagePath("indexer/graphql/schema.graphql"), "utf8");

const rules: Plugin = {
  onParse: ({ setParseFn }) => setParseFn((source) => refusing(() => parseWithinLimits(source))),
  onValidate({ validateFn, setValidationFn }): void {
    setValidationFn((schema, document, ...rest) => validateFn(schema, withRequiredVariables(document), ...rest));
  },
  onExecute: ({ args }) => refusing(() => checkCost(args)),
};

export const graphql = createYoga({
  schema: createSchema({ typeDefs, resolvers }),
  context: createContext,
  plugins: [rules],
  maskedErrors: { maskError },
  // A cached query may hold megabytes of ids.
  parserAndValidationCache: false,
  graphiql: false,
  landingPage: false,
  multipart: false,
  cors: false,
  logging: false,
});

/** Lets `$id: String` stand where `String!` is due. Execution still refuses a value that is missing. */
function withRequiredVariables(document: DocumentNode): DocumentNode {
  const required = (type: TypeNode): TypeNode => {
    const bare = type.kind === Kind.NON_NULL_TYPE ? type.type : type;
    return {
      kind: Kind.NON_NULL_TYPE,
      type: bare.kind === Kind.LIST_TYPE ? { ...bare, type: required(bare.type) } : bare,
    };
  };
  return visit(document, {
    VariableDefinition: {
      leave: (node) => (node.defaultValue ? node : { ...node, type: required(node.type) }),
    },
  });
}

function refusing<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof SaihmError ? maskError(error) : error;
  }
}

/** Our own refusals and GraphQL's are shown. Any other fault is logged instead, since it may quote SQL or a URL. */
function maskError(error: unknown): Error {
  const located = error instanceof GraphQLError ? error : undefined;
  const cause = located ? located.originalError : error;
  if (located && (!cause || cause instanceof GraphQLError)) return located;
  const known = cause instanceof SaihmError;
  if (!known) console.log(JSON.stringify({ level: 40, msg: "a query failed", error: { message: messageOf(cause) } }));
  const shown = known ? cause : new SaihmError("internal", "the indexer could not answer; its log says why");
  const { nodes, path } = located ?? {};
  return new GraphQLError(describeError(shown), { nodes, path, extensions: { code: shown.code } });
}

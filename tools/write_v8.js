// Has the V8 of this Node serialise some values, and prints a line for each: its name, its bytes in
// hex, and the JSON that it should become, with tabs between them. Runs on Node 8 and later.
"use strict";
const v8 = require("v8");

const typed = ($type, rest) => Object.assign({ $type }, rest);
const hex = (...part) => Buffer.from(...part).toString("hex");
const isWellFormed = (text) => Buffer.from(text).toString() === text;
const hasBigInt = typeof BigInt === "function";
const major = parseInt(process.versions.node);

function show(value, above) {
  if (value === undefined) return typed("undefined");
  if (typeof value === "bigint") return typed("bigint", { value: `${value}` });
  if (Object.is(value, -0)) return typed("number", { value: "-0" });
  if (typeof value === "number" && !isFinite(value)) return typed("number", { value: `${value}` });
  if (typeof value === "string" && !isWellFormed(value)) {
    return typed("utf16", { hex: Buffer.from(value, "utf16le").swap16().toString("hex") });
  }
  if (value === null || typeof value !== "object") return value;
  if (above.includes(value)) return typed("cycle");
  return showObject(value, (inner) => show(inner, [...above, value]));
}

function showObject(value, one) {
  const pairs = (list) => Array.from(list, (pair) => pair.map(one));
  const own = (names, into) => {
    for (const name of names) if (Object.hasOwnProperty.call(value, name)) into[name] = one(value[name]);
    return into;
  };
  const keys = Object.keys(value);
  if (value instanceof Date) return typed("date", { value: value.toJSON() });
  if (value instanceof RegExp) return typed("regexp", { source: value.source, flags: value.flags });
  if (value instanceof Map) return typed("map", { entries: pairs(value) });
  if (value instanceof Set) return typed("set", { values: Array.from(value, one) });
  if (value instanceof Error) return own(["message", "stack", "cause"], typed("error", { name: value.name }));
  if (value instanceof ArrayBuffer) return typed("bytes", { hex: hex(value) });
  if (ArrayBuffer.isView(value)) {
    return typed(value.constructor.name, { hex: hex(value.buffer, value.byteOffset, value.byteLength) });
  }
  if (value.valueOf() !== value) return typed("boxed", { value: one(value.valueOf()) });
  if (Array.isArray(value)) {
    if (keys.some((key) => !/^\d+$/.test(key)) || value.length - keys.length > 100) {
      return typed("array", { length: value.length, entries: pairs(Object.entries(value)) });
    }
    return Array.from(value, (element, index) => (index in value ? one(element) : typed("hole")));
  }
  if (keys.some((key) => key === "$type" || !isWellFormed(key))) {
    return typed("object", { entries: pairs(Object.entries(value)) });
  }
  return own(keys, {});
}

const bytes = (length) => Uint8Array.from({ length }, (_, index) => index + 1).buffer;
const error = (kind, ...rest) => Object.assign(new kind(...rest), { stack: "at here" });
const kinds = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];

if (typeof Float16Array === "function") kinds.push(Float16Array);

const values = {
  primitives: () => [undefined, null, true, false, 0, -1, 2 ** 31 - 1, -(2 ** 31), 2 ** 32, 0.1, NaN, -0, -Infinity],
  strings: () => ["", "plain", "crème\0\x1b", "я", "a", "メモ 🌍", "lone\ud83d"],
  keys: () => [{ 7: 1, 4294967294: 2, "": 3, é: 4, ключ: 5 }, { $type: "date", 1: 2 }, { "\udc00": 1 }],
  dates: () => [0, -1, 951782400123, NaN, 8.64e15, -8.64e15, -62167219200000, -62167219200001, 253402300800000]
    .map((time) => new Date(time)),
  regexps: () => [/^a\/\d$/gi, /é|я/muy],
  boxes: () => [1.5, NaN, "text", "я", true, false].map(Object),
  collections: () => [new Map([["a", 1], [{ k: 1 }, new Set([null, [2]])]]), new Map(), new Set()],
  arrays: () => [[1, , , "a", ,], Object.assign([1, 2], { note: "n" }), Object.assign([], { 4e9: 1 }), Array(101)],
  shrinking() {
    const list = [{ get first() { return delete list[1]; } }, 2, 3];
    return { written: list, expected: [{ first: true }, , 3] };
  },
  typed: () => [...kinds, Float32Array, Float64Array, DataView].map((kind) => new kind(bytes(8))),
  views() {
    const buffer = bytes(16), view = new Uint16Array(buffer, 4, 2), after = { n: 1 };
    return [view, new DataView(buffer, 1, 5), buffer, view, after, after];
  },
  shared() {
    const all = [new Date(1), Object("s"), /a/g, new Set([1]), { bytes: new Uint8Array(bytes(2)), inner: {} }];
    const last = {};
    return [...all, ...all, last, last];
  },
  cycles() {
    const parent = { children: [] }, child = { parent }, map = new Map();
    parent.children.push(child, { sibling: child });
    return [parent, child, map.set(map, map)];
  },
};
if (hasBigInt) {
  values.bigints = () => [...["0", "-1", "18446744073709551616", "-" + "9".repeat(60)].map(BigInt), Object(BigInt(5))];
}
if (major >= 14) {
  const all = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
  values.errors = () => [...all.map((kind) => error(kind, "я")), error(Error)];
}
if (major >= 18) {
  values.causes = () => [error(TypeError, "outer", { cause: error(Error, "inner", { cause: { code: 1 } }) })];
}
if (major >= 20) {
  values.flags = () => [..."dgimsuvy"].map((flag) => RegExp("a", flag));
  values.resizable = () => {
    const buffer = new ArrayBuffer(4, { maxByteLength: 64 }), view = new Uint16Array(buffer, 2);
    buffer.resize(7);
    return [view, buffer];
  };
}

for (const [name, make] of Object.entries(values)) {
  const made = make(), serializer = new v8.Serializer();
  serializer.writeHeader();
  serializer.writeValue(made.written || made);
  const expected = JSON.stringify(show(made.expected || made, []));
  console.log([name, serializer.releaseBuffer().toString("hex"), expected].join("\t"));
}

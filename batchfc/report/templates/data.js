// Loading the files that the workers wrote. shards.py describes them, and sheets.py their format.
const PAGE_SHIFT = 12;
const SMALL_INDEX = 8e6; // in bytes: a larger one is read only when asked for, and is not kept
const LOADS_AT_ONCE = 6;
const ARRAYS = { float64: Float64Array, float32: Float32Array, uint8: Uint8Array };
const bytesOf = text => new TextEncoder().encode(text);
const kept = new Map();

// Each file calls this.
function receive(text) {
  document.currentScript.received = text;
}

async function load(name) {
  const script = add(document.head, "script");
  const text = await new Promise(resolve => {
    script.onload = script.onerror = () => resolve(script.received);
    script.src = `${data.folder}${name}.js`;
  });
  script.remove();
  if (!text) throw new Unavailable(`This needs the folder “${data.folder}” beside the page, and it is not there. The overview works without it.`);
  const packed = new Blob([Uint8Array.from(atob(text), letter => letter.charCodeAt(0))]);
  const buffer = await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  let offset = new Uint8Array(buffer).indexOf("\n".charCodeAt(0)) + 1;
  const sheet = JSON.parse(new TextDecoder().decode(buffer.slice(0, offset)));
  if (sheet.run !== data.run) throw new Unavailable("Another run has taken this one's place. Reload the page.");
  sheet.numbers = sheet.layout.map(([name, kind, [width]]) => {
    const size = sheet.ids.length * (width ?? 1) * ARRAYS[kind].BYTES_PER_ELEMENT;
    return [name, new ARRAYS[kind](buffer.slice(offset, offset += size)), width];
  });
  return sheet;
}

function rowOf(sheet, i) {
  const row = { id: sheet.ids[i], dates: sheet.dates }, orNull = value => known(value) ? value : null;
  for (const [name, values] of Object.entries(sheet.texts)) row[name] = values[i];
  for (const [name, values, width] of sheet.numbers) {
    row[name] = width === undefined ? orNull(values[i]) : Array.from(values.subarray(i * width, (i + 1) * width), orNull);
  }
  return row;
}

// As hash_ids in ingest/spill.py: FNV-1a with MurmurHash3's finaliser, cut to 62 bits.
function hashOf(id) {
  const times = (a, b) => BigInt.asUintN(64, a * b), mixed = hash => hash ^ (hash >> 33n);
  let hash = 0xCBF29CE484222325n;
  for (const byte of bytesOf(id)) hash = times(hash ^ BigInt(byte), 0x100000001B3n);
  return mixed(times(mixed(times(mixed(hash), 0xFF51AFD7ED558CCDn)), 0xC4CEB9FE1A85EC53n)) >> 2n;
}

function crc32(id) {
  let sum = ~0;
  for (const byte of bytesOf(id)) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xEDB88320 : 0);
  }
  return ~sum >>> 0;
}

function pageOf(kind, id) {
  const { pages } = data[kind], checksum = crc32(id);
  const shard = kind === "groups" ? checksum % pages.length : Number(((hashOf(id) + 1n) * BigInt(pages.length) - 1n) >> 62n);
  return `${kind}-${shard}-${(checksum >>> PAGE_SHIFT) % pages[shard]}`;
}

// All about some of the "series" or the "groups", in any order. Each page is loaded once.
async function findAll(kind, ids) {
  const wanted = new Set(ids), found = [];
  for (const name of new Set(ids.map(id => pageOf(kind, id)))) {
    const sheet = await load(name);
    sheet.ids.forEach((id, row) => wanted.has(id) && found.push(rowOf(sheet, row)));
  }
  return found;
}

// All about one of them, or null.
const find = async (kind, id) => (await findAll(kind, [id]))[0] ?? null;

const isSmall = kind => !(data[kind]?.index_bytes > SMALL_INDEX);
const filesOf = kind => (data[kind] ?? data.series).pages.length; // the purchases have one for each shard of the series

function loadOnce(name) {
  if (!kept.has(name)) kept.set(name, load(name));
  kept.get(name).catch(() => kept.delete(name)); // the error is for whoever awaits it
  return kept.get(name);
}

function loadIndex(kind, shard) {
  const name = `${kind}-${shard}`, sheet = loadOnce(name);
  if (!isSmall(kind)) kept.delete(name);
  return sheet;
}

// Yields, shard by shard, the rows of an index that `match`. That gets a row's id, values and supplier, and a way to its numbers.
async function* scan(kind, match) {
  const count = filesOf(kind), loading = [];
  for (let shard = 0, asked = 0; shard < count; shard++) {
    for (; asked < Math.min(shard + LOADS_AT_ONCE, count); asked++) loading.push(loadIndex(kind, asked));
    const sheet = await loading.shift();
    const numbers = new Map(sheet.numbers), { values, supplier } = sheet.texts;
    const matches = (id, i) => match({ id, values: values[i], supplier: supplier?.[i] }, name => numbers.get(name)?.[i]);
    yield sheet.ids.flatMap((id, i) => matches(id, i) ? [rowOf(sheet, i)] : []);
  }
}

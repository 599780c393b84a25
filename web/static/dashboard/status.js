// What /api/status says.

/**
 * @typedef {object} Cluster
 * @property {string} self
 * @property {Node[]} nodes
 * @property {string[]} open Members that serve anyone, though others ask for tokens.
 * @property {string[]} silent
 */

/**
 * @typedef {object} Node
 * @property {string} name
 * @property {string} role
 * @property {string} version
 * @property {boolean} draining
 * @property {boolean} [adrift]
 * @property {number} viewers
 * @property {number} load
 * @property {number} [hitRatio]
 * @property {{used: number, free: number, size: number}} disk
 * @property {{streams: number, bytes: number, room: number, filling: boolean, warnings?: string[]}} [kept]
 * @property {Stream[]} streams
 * @property {Publisher[]} [publishers]
 * @property {string[]} [slates] The streams that show the slate.
 * @property {LAN[]} [lans]
 */

/**
 * @typedef {object} Stream
 * @property {string} stream
 * @property {string} recording
 * @property {boolean} live
 * @property {boolean} [kept]
 * @property {string[]} path
 * @property {number} delay In nanoseconds, from the origin.
 * @property {boolean} carrying
 * @property {string[]} [children]
 * @property {number} viewers
 * @property {number} behind
 * @property {number} bitrate
 */

/**
 * @typedef {object} Publisher
 * @property {string} stream
 * @property {string} [variant]
 * @property {string} [from]
 * @property {string} video
 * @property {string} audio
 * @property {number} bitrate
 * @property {number} keyframeInterval
 * @property {string[]} [warnings]
 */

/**
 * @typedef {object} LAN
 * @property {string} stream
 * @property {string} name
 * @property {number} peers
 * @property {number} roots
 * @property {number} cdnBytes
 * @property {number} peerBytes
 * @property {{id: string, parent?: string}[]} tree
 */

/** @returns {Promise<Cluster>} */
export function fetchStatus() {
  return fetchJSON("status");
}

/** @param {string} path */
export async function fetchJSON(path) {
  const response = await fetch(api(path), { signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * A page that was opened with a password in its URL may not repeat that in a fetch.
 * @param {string} path
 */
export function api(path) {
  return new URL(`api/${path}`, location.origin + location.pathname);
}

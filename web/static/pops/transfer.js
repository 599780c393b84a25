// One HTTP request, read whole.

/**
 * @typedef {object} Answer
 * @property {number} status
 * @property {Headers} headers
 * @property {string} url After any redirect.
 * @property {Uint8Array<ArrayBuffer>} bytes
 */

/**
 * @typedef {object} RequestOptions
 * @property {AbortSignal} signal
 * @property {Record<string, string>} [headers]
 * @property {(loaded: number, total: number) => void} [progress] Called for the headers, and for each part after them.
 */

/**
 * @param {string} url
 * @param {RequestOptions} options
 * @returns {Promise<Answer>}
 */
export async function transfer(url, { signal, headers, progress }) {
  const response = await fetch(url, { signal, headers });
  const total = response.headers.has("Content-Encoding") ? 0 : Number(response.headers.get("Content-Length"));
  const reader = response.body?.getReader();
  const parts = [];
  let loaded = 0;
  for (;;) {
    progress?.(loaded, total);
    const part = (await reader?.read())?.value;
    if (!part) break;
    parts.push(part);
    loaded += part.length;
  }
  return { status: response.status, headers: response.headers, url: response.url, bytes: join(parts) };
}

/** @param {Uint8Array[]} parts */
function join(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {Answer} answer */
export function textOf(answer) {
  return new TextDecoder().decode(answer.bytes);
}

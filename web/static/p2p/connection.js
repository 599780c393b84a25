// Opens a WebRTC data channel with one short message each way. All else that a session description says is the same
// for every peer, and so comes from a template.

/**
 * @typedef {object} Ice
 * @property {string} ufrag
 * @property {string} pwd
 * @property {string[]} candidates Each is "ADDRESS PORT TYPE". The server has checked the form of all three.
 */

/**
 * @typedef {object} Identity
 * @property {RTCConfiguration} configuration It holds the certificate.
 * @property {string} fingerprint In hexadecimal.
 * @property {string} address Our address and port as the STUN server saw them, or empty.
 */

const maxCandidates = 8;
/** How long to wait for candidates: for more once there is one, and for any. */
const moreCandidatesMs = 150;
const anyCandidateMs = 1500;

/**
 * Makes the certificate that all our links will use, so that its fingerprint can be in the roster before any of them.
 * @param {string} stun The STUN server's host and port, or empty.
 * @param {RTCCertificate[]} [certificates] Those of an identity whose address is to be asked anew.
 * @returns {Promise<Identity>}
 */
export async function newIdentity(stun, certificates) {
  const algorithm = /** @type {EcKeyGenParams} */ ({ name: "ECDSA", namedCurve: "P-256" });
  certificates ??= [await RTCPeerConnection.generateCertificate(algorithm)];
  const configuration = { certificates, iceServers: stun ? [{ urls: `stun:${stun}` }] : [] };
  const trial = new Connection(configuration);
  try {
    const { candidates } = await trial.describe(stun ? anyCandidateMs : 0);
    return {
      configuration,
      fingerprint: trial.localAttribute("fingerprint:sha-256 ").replaceAll(":", "").toLowerCase(),
      address: publicAddress(candidates),
    };
  } finally {
    trial.close();
  }
}

/**
 * Returns the address and port that the STUN server saw, or empty.
 * @param {string[]} candidates
 */
function publicAddress(candidates) {
  const reflexive = candidates.find((candidate) => candidate.endsWith(" srflx"));
  const [host, port] = reflexive?.split(" ") ?? [];
  if (!host) return "";
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

export class Connection {
  #peer;

  /** @param {RTCConfiguration} configuration */
  constructor(configuration) {
    this.#peer = new RTCPeerConnection(configuration);
    this.channel = this.#peer.createDataChannel("", { negotiated: true, id: 0 });
    this.channel.binaryType = "arraybuffer";
  }

  /** @param {string} name The start of an attribute of our own description. */
  localAttribute(name) {
    return new RegExp(`^a=${name}(\\S+)`, "m").exec(this.#peer.localDescription?.sdp ?? "")?.[1] ?? "";
  }

  /**
   * Returns our message: the offer, or after accept, the answer.
   * @param {number} [patienceMs] How long to wait for more candidates once there is one.
   * @returns {Promise<Ice>}
   */
  async describe(patienceMs = moreCandidatesMs) {
    /** @type {Set<string>} */
    const candidates = new Set();
    const gathered = new Promise((resolve) => {
      setTimeout(resolve, anyCandidateMs);
      this.#peer.addEventListener("icecandidate", ({ candidate }) => {
        // candidate:FOUNDATION COMPONENT PROTOCOL PRIORITY ADDRESS PORT typ TYPE
        const [, , protocol, , address, port, , type] = candidate?.candidate.split(" ") ?? [];
        if (protocol?.toLowerCase() === "udp") candidates.add(`${address} ${port} ${type}`);
        const complete = !candidate || type === "srflx";
        setTimeout(resolve, complete ? 0 : patienceMs);
      });
    });
    await this.#peer.setLocalDescription();
    await gathered;
    return {
      ufrag: this.localAttribute("ice-ufrag:"),
      pwd: this.localAttribute("ice-pwd:"),
      candidates: [...candidates].slice(0, maxCandidates),
    };
  }

  /**
   * Takes the other side's message.
   * @param {"offer" | "answer"} type
   * @param {Ice} ice
   * @param {string} fingerprint
   */
  accept(type, { ufrag, pwd, candidates }, fingerprint) {
    const lines = [
      "v=0",
      "o=- 1 1 IN IP4 0.0.0.0",
      "s=-",
      "t=0 0",
      "a=group:BUNDLE 0",
      "m=application 9 UDP/DTLS/SCTP webrtc-datachannel",
      "c=IN IP4 0.0.0.0",
      "a=mid:0",
      `a=ice-ufrag:${ufrag}`,
      `a=ice-pwd:${pwd}`,
      `a=fingerprint:sha-256 ${fingerprint.toUpperCase().match(/../g)?.join(":")}`,
      `a=setup:${type === "offer" ? "actpass" : "active"}`,
      "a=sctp-port:5000",
      "a=max-message-size:262144",
      ...candidates.map(candidateLine),
    ];
    return this.#peer.setRemoteDescription({ type, sdp: `${lines.join("\r\n")}\r\n` });
  }

  close() {
    this.#peer.close();
  }
}

/**
 * Returns the SDP attribute for a candidate. Local addresses are preferred, and then those that come first.
 * @param {string} candidate
 * @param {number} index
 */
function candidateLine(candidate, index) {
  const [address, port, type] = candidate.split(" ");
  const priority = (type === "host" ? 2_000_000_000 : 1_000_000_000) - index;
  const related = type === "host" ? "" : " raddr 0.0.0.0 rport 0";
  return `a=candidate:${index} 1 udp ${priority} ${address} ${port} typ ${type}${related}`;
}

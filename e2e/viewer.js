// Runs in a page before its own scripts, and notes what a viewer sees and hears there. Footage shows its own time in a
// strip of cells, and sounds it as a rising tone: see footage_test.go. viewing_test.go judges the notes.

(() => {
  const cells = 10;
  const toneStartHz = 400;
  const toneHzPerSecond = 80;
  const sampleMs = 25;
  /** A viewing ends once the position has stood still for this long. */
  const patienceMs = 40_000;

  // The page's player waits until the viewer is ready. Being called from the test is the gesture that allows sound.
  let ready;
  const isReady = new Promise((resolve) => {
    ready = resolve;
  });
  const realFetch = window.fetch;
  window.fetch = (...args) => isReady.then(() => realFetch(...args));

  // Pictures are read from the video element. Drawing them on the page too would add a third to the work.
  const hidden = new CSSStyleSheet();
  hidden.replaceSync("body { display: none !important }");
  document.adoptedStyleSheets = [hidden];

  function currentFrame(video) {
    try {
      return new VideoFrame(video);
    } catch {
      return undefined; // it has none
    }
  }

  /** Returns a function that reads the picture being shown, or nothing if there is none. */
  function eye(video) {
    const canvas = new OffscreenCanvas(cells, 1);
    const context = canvas.getContext("2d", { willReadFrequently: true });
    let last;
    return () => {
      const frame = currentFrame(video);
      if (!frame) return undefined;
      const time = frame.timestamp / 1e6;
      if (time !== last?.time) {
        canvas.height = frame.visibleRect.height;
        context.imageSmoothingEnabled = false;
        context.drawImage(frame, 0, 0, cells, canvas.height);
        const shows = readStrip(context.getImageData(0, 0, cells, canvas.height));
        const shape = video.videoWidth / video.videoHeight;
        last = { time, shows, shape, format: frame.format, transfer: frame.colorSpace.transfer };
      }
      frame.close();
      return last;
    };
  }

  /**
   * Returns the second that a picture shows, or -1 if it is blank, garbled or combed. Each bit is a light cell above a
   * dark one, or the reverse. It is read on two adjacent lines, which in an interlaced picture are of different times.
   */
  function readStrip({ data, height }) {
    const light = (cell, line) => data[4 * (line * cells + cell) + 1];
    const upper = Math.floor(height / 8);
    const lower = Math.floor((3 * height) / 8);
    let tenths = 0;
    for (let cell = 0; cell < cells; cell++) {
      const contrasts = [0, 1].map((next) => light(cell, upper + next) - light(cell, lower + next));
      const isOne = contrasts.every((contrast) => contrast > 64);
      const isZero = contrasts.every((contrast) => contrast < -64);
      if (!isOne && !isZero) return -1;
      if (isOne) tenths += 2 ** cell;
    }
    return tenths / 10;
  }

  /** Returns a function that gives the second that the tone stands for, or -1 in silence. */
  function ear(video, speed) {
    const context = new AudioContext({ sampleRate: 48_000 });
    const analyser = new AnalyserNode(context, { fftSize: 512 });
    context.createMediaElementSource(video).connect(analyser).connect(context.destination);
    const wave = new Float32Array(analyser.fftSize);
    return () => {
      analyser.getFloatTimeDomainData(wave);
      const rises = [];
      for (let i = 1; i < wave.length; i++) {
        if (wave[i - 1] < 0 && wave[i] >= 0) rises.push(i - wave[i] / (wave[i] - wave[i - 1]));
      }
      if (rises.length < 2 || Math.max(...wave) < 0.02) return -1;
      const hertz = (context.sampleRate * (rises.length - 1)) / (rises.at(-1) - rises[0]);
      return Math.max(0, (hertz / speed - toneStartHz) / toneHzPerSecond);
    };
  }

  /** Starts the page's own player. */
  function pagePlayer() {
    ready();
    const video = document.getElementById("video");
    const state = () => ({ ...reeltree.stats(), shown: document.getElementById("message").textContent });
    return { video, state };
  }

  /** Starts hls.js as it comes, with nothing of the page's. */
  function stockPlayer(url) {
    const video = document.createElement("video");
    document.body.prepend(video);
    const hls = new Hls();
    let offset;
    let message = "";
    hls.on(Hls.Events.LEVEL_LOADED, (_, { networkDetails }) => {
      offset ??= Number(networkDetails.getResponseHeader("Reeltree-Start"));
    });
    hls.on(Hls.Events.ERROR, (_, { fatal, details }) => {
      if (fatal) message = details;
    });
    hls.loadSource(url);
    hls.attachMedia(video);
    video.play().catch(() => {}); // the viewing then fails for want of samples
    return { video, state: () => ({ position: video.currentTime + (offset ?? 0), message }) };
  }

  /** Returns a function that notes one moment, if playback has moved since the last. */
  function sampler(video, speed, samples) {
    const see = eye(video);
    const hear = ear(video, speed);
    let lastTime = 0;
    return (position) => {
      const time = video.currentTime;
      const moved = time !== lastTime && !video.seeking && !video.paused;
      lastTime = time;
      if (!moved) return;
      const sounds = hear();
      const picture = see();
      samples.push({ position, sounds, picture: picture && { ...picture, time: picture.time + position - time } });
    };
  }

  let player;
  let samples;
  let sample;

  /**
   * Plays until a second of the recording, and returns the samples and the messages as JSON. It can be called again on
   * the same page, to go on after a seek. With orTold, it also returns as soon as there is a message.
   */
  window.view = async ({ until, speed, stock, orTold }) => {
    player ??= stock ? stockPlayer(stock) : pagePlayer();
    const { video, state } = player;
    Object.assign(video, { preservesPitch: false, defaultPlaybackRate: speed, playbackRate: speed });
    samples ??= [];
    sample ??= sampler(video, speed, samples);
    const messages = new Set();
    let still = { position: -1, since: 0 };
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, sampleMs));
      const { position, shown, message = shown } = state();
      const isTold = Boolean(message) && message !== "Loading…";
      if (isTold) messages.add(message);
      sample(position);
      if (position !== still.position) still = { position, since: performance.now() };
      const hasArrived = samples.length > 0 && position >= until - (video.ended ? 0.5 : 0);
      const hasStopped = performance.now() - still.since > patienceMs;
      if (hasArrived || hasStopped || (orTold && isTold)) {
        return JSON.stringify({ samples: samples.splice(0), messages: [...messages], hasArrived, position });
      }
    }
  };
})();

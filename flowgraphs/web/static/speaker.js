// Plays pieces of audio end to end. An AudioWorklet would need HTTPS beyond loopback.

const BUFFER_SECONDS = 0.25, MAX_LAG_SECONDS = 1;

export class Speaker {
  #context; #gain;
  #next = 0; // The sample at which the next piece starts.
  #volume = 1;
  #scheduled = new Set();

  // Browsers allow this only after a click or a key.
  start(sampleRate) {
    if (!this.#context) {
      this.#context = new AudioContext({ sampleRate });
      this.#gain = new GainNode(this.#context, { gain: this.#volume });
      this.#gain.connect(this.#context.destination);
    }
    this.#context.resume();
  }

  set volume(position) {
    this.#volume = position ** 2;
    this.#gain?.gain.setTargetAtTime(this.#volume, this.#context.currentTime, 0.02);
  }

  play(samples) {
    const context = this.#context, { sampleRate } = context;
    const now = context.currentTime * sampleRate;
    // The radio's clock and the sound card's drift apart, so the queue can run dry or grow.
    if (this.#next > now + MAX_LAG_SECONDS * sampleRate) return;
    if (this.#next < now) this.#next = Math.ceil(now + BUFFER_SECONDS * sampleRate);
    const buffer = new AudioBuffer({ length: samples.length, sampleRate });
    buffer.copyToChannel(Float32Array.from(samples, (value) => value / 32768), 0);
    const piece = new AudioBufferSourceNode(context, { buffer });
    piece.connect(this.#gain);
    piece.onended = () => this.#scheduled.delete(piece);
    piece.start(this.#next / sampleRate);
    this.#scheduled.add(piece);
    this.#next += samples.length;
  }

  silence() {
    for (const piece of this.#scheduled) piece.stop();
    this.#scheduled.clear();
    this.#next = 0;
  }
}

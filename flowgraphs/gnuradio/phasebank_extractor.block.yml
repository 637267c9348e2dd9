id: phasebank_extractor
label: phasebank Extractor
category: '[phasebank]'
flags: [python]

parameters:
-   id: type
    label: Input Type
    dtype: enum
    default: complex
    options: [complex, float]
    option_labels: [Complex, Float]
    hide: part
-   id: rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: center
    label: Center Frequency
    dtype: real
    default: '0'
-   id: channels
    label: Channels
    dtype: raw
    default: '[(0, 10e3)]'
-   id: out_rate
    label: Output Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if out_rate else 'part' }
-   id: attenuation
    label: Attenuation (dB)
    dtype: real
    default: '80'
    category: Filter
    hide: part
-   id: ripple
    label: Ripple (dB)
    dtype: real
    default: '0.1'
    category: Filter
    hide: part
-   id: stop
    label: Stopband (widths)
    dtype: real
    default: '0.625'
    category: Filter
    hide: part
-   id: phase
    label: Phase
    dtype: enum
    default: nonlinear
    options: [nonlinear, linear, exact]
    option_labels: [Nonlinear, Linear, Exact]
    category: Filter
    hide: part

inputs:
-   domain: stream
    dtype: ${ type }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(channels) }
    optional: true

asserts:
- ${ rate > 0 }
- ${ len(channels) > 0 and all(len(channel) in (2, 3) for channel in channels) }

templates:
    imports: |-
        import sys
        sys.path.append('@FOLDER@')
        import phasebank_grc
    make: |-
        phasebank_grc.Extractor(
            ${channels},
            rate=${rate},
            center=${center},
            real=${type == 'float'},
            out_rate=(${out_rate}) or None,
            attenuation=${attenuation},
            ripple=${ripple},
            stop=${stop},
            phase='${phase}')
    callbacks:
    - warn_of_change(${rate}, ${center}, ${channels})

documentation: |-
    Takes out channels of any centre, width and rate, each moved to 0 Hz, on a port of its own.

    Channels: a list of (frequency, width) or (frequency, width, rate) in Hz, such as [(161.975e6, 25e3), (162.025e6, 25e3, 48e3)]. With a Center Frequency of 0, frequencies are offsets.
    Output Rate: that of the channels that state none. 0 means 1.25 widths.
    Ripple: how flat a channel is across its width.
    Stopband: where the attenuation begins, in widths from a channel's centre.
    Phase: linear and exact keep the shape of pulses, for more work and delay.

    Ports may be left open. Settings are read once, when the flowgraph is built. The filters run in a phasebank process, which starts and ends with the flowgraph.

file_format: 1

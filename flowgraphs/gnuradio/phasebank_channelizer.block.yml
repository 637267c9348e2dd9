id: phasebank_channelizer
label: phasebank Channelizer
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
    dtype: int
    default: '8'
-   id: only
    label: Only
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if len(only) else 'part' }
-   id: offset
    label: Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if offset else 'part' }
-   id: oversample
    label: Oversample
    dtype: enum
    default: '1'
    options: ['1', '2']
    hide: ${ 'part' if str(oversample) == '1' else 'none' }
-   id: attenuation
    label: Attenuation (dB)
    dtype: real
    default: '80'
    category: Filter
    hide: part
-   id: passband
    label: Passband
    dtype: real
    default: '0.8'
    category: Filter
    hide: part
-   id: edges
    label: Edges
    dtype: enum
    default: clean
    options: [clean, raw]
    option_labels: [Clean, Raw]
    category: Filter
    hide: part
-   id: phase
    label: Phase
    dtype: enum
    default: nonlinear
    options: [nonlinear, linear, exact, zero]
    option_labels: [Nonlinear, Linear, Exact, Zero]
    category: Filter
    hide: part

inputs:
-   domain: stream
    dtype: ${ type }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(only) or (channels if type == 'complex' else int(channels / 2 - offset * channels / rate % 1) + 1) }
    optional: true

asserts:
- ${ rate > 0 }
- ${ 2 <= channels <= 8192 }

templates:
    imports: |-
        import sys
        sys.path.append('@FOLDER@')
        import phasebank_grc
    make: |-
        phasebank_grc.Channelizer(
            ${channels},
            rate=${rate},
            center=${center},
            real=${type == 'float'},
            only=list(${only}) or None,
            offset=${offset},
            oversample=${oversample},
            attenuation=${attenuation},
            passband=${passband},
            edges='${edges}',
            phase='${phase}')
    callbacks:
    - warn_of_change(${rate}, ${center}, ${channels})

documentation: |-
    Splits a band into evenly spaced channels, each at Oversample * Sample Rate / Channels.

    Port k is centred k spacings above the centre, and the upper half of the ports lie below it, as in an FFT. A float input gives only the channels from 0 Hz upwards.

    Only: the channels to give ports, in this order, such as [0, 3, -2]. Empty for all.
    Offset: Hz by which the whole grid moves up.
    Passband: the fraction of the output rate that is flat to 0.1 dB.
    Edges: raw is faster, but leaves aliases outside the passband.
    Phase: linear and exact keep the shape of pulses, for more work and delay.

    Ports may be left open. Settings are read once, when the flowgraph is built. The filters run in a phasebank process, which starts and ends with the flowgraph.

file_format: 1

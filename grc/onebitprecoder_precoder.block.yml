id: onebitprecoder_precoder
label: One-Bit Precoder
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '24'
  - id: antennas
    label: Antennas
    dtype: int
    default: '128'
  - id: order
    label: PSK order
    dtype: int
    default: '8'
  - id: method
    label: Method
    dtype: string
    default: falm
    options: [falm, zf, zf-ob]
  - id: power
    label: Power
    dtype: real
    default: '1.0'
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
outputs:
  - label: x
    domain: stream
    dtype: complex
    vlen: ${ antennas }
  - label: margin
    domain: stream
    dtype: float
    optional: true
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ 1 <= antennas <= 8192 }
  - ${ order in (2, 4, 8, 16, 32, 64) }
  - ${ power > 0 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.precoder(
        users=${users},
        antennas=${antennas},
        order=${order},
        method=${method},
        power=${power},
    )
documentation: |
  Picks the signs that put each user deepest inside its decision wedge.

  Input: K complex symbols, with channel tags.

  Output: N antenna samples, and optionally the worst margin.

  Parameters:
    Users: K, the length of the vectors.
    Antennas: N, each with a pair of one-bit DACs.
    PSK order: M, a power of two from 2 to 64.
file_format: 1

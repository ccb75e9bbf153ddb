id: onebitprecoder_symbol_source
label: Symbol Source
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '24'
  - id: order
    label: PSK order
    dtype: int
    default: '8'
  - id: count
    label: Vectors
    dtype: raw
    default: None
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
outputs:
  - label: symbols
    domain: stream
    dtype: complex
    vlen: ${ users }
  - label: labels
    domain: stream
    dtype: byte
    vlen: ${ users }
    optional: true
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ order in (2, 4, 8, 16, 32, 64) }
  - ${ seed >= 0 }
  - ${ count is None or count >= 0 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.symbol_source(
        users=${users},
        order=${order},
        count=${count},
        seed=${seed},
    )
documentation: |
  Uniformly random Gray-labelled PSK symbols for all users.

  Output:
    symbols: K complex symbols.
    labels (optional): their K labels, one in each byte, for the BER Sink.

  Parameters:
    Users: K, the length of the vectors.
    PSK order: M, a power of two from 2 to 64.
    Vectors: how many to send before the flowgraph ends; None never ends.
    Seed: the same seed gives the same symbols.
file_format: 1

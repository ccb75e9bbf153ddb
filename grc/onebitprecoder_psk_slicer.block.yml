id: onebitprecoder_psk_slicer
label: PSK Slicer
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
  - id: phase_offset
    label: Phase offset (rad)
    dtype: real
    default: '0.0'
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
outputs:
  - domain: stream
    dtype: byte
    vlen: ${ users }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ order in (2, 4, 8, 16, 32, 64) }
  - ${ abs(phase_offset) <= 100 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.psk_slicer(
        users=${users},
        order=${order},
        phase_offset=${phase_offset},
    )
documentation: |
  Decides by phase alone, so it needs no gain control. With Users = 1 it is one user's own slicer.

  Input: K complex receptions.

  Output: K labels, one in each byte.

  Parameters:
    Users: K, the length of the vectors.
    PSK order: M, a power of two from 2 to 64.
    Phase offset: the angle of label 0.
file_format: 1

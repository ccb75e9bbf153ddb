id: onebitprecoder_channel_source
label: Channel Source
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
  - id: frame_length
    label: Frame length
    dtype: int
    default: '100'
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
outputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ 1 <= antennas <= 8192 }
  - ${ 1 <= frame_length <= 1000000 }
  - ${ seed >= 0 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.channel_source(
        users=${users},
        antennas=${antennas},
        frame_length=${frame_length},
        seed=${seed},
    )
documentation: |
  Tags the first item of each frame with an i.i.d. Rayleigh channel.

  Input: K complex symbols.

  Output: the same, tagged.

  Parameters:
    Users: K, the length of the vectors.
    Antennas: N, each with a pair of one-bit DACs.
file_format: 1

id: onebitprecoder_sign_packer
label: DAC Bit Packer
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: antennas
    label: Antennas
    dtype: int
    default: '128'
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ antennas }
outputs:
  - domain: stream
    dtype: byte
    vlen: ${ (antennas + 3) // 4 }
asserts:
  - ${ 1 <= antennas <= 8192 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.sign_packer(
        antennas=${antennas},
    )
documentation: |
  Packs the signs into the bits of the DACs.

  Input: N antenna samples.

  Output: ceil(N / 4) bytes holding I0, Q0, I1, Q1 and so on, from the most significant bit of the
  first byte. A 1 is the positive level. A sample of zero, and padding, give 0. Tags pass.

  Parameters:
    Antennas: N, each with a pair of one-bit DACs.
file_format: 1

id: onebitprecoder_scrambler
label: Scrambler
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: users
    label: Users
    dtype: int
    default: '24'
  - id: order
    label: Order
    dtype: int
    default: '8'
  - id: frame_length
    label: Frame length
    dtype: int
    default: '100'
  - id: soft
    label: Items
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Labels, LLRs]
    option_attributes:
      port: [byte, float]
    hide: part
  - id: first_user
    label: First user
    dtype: int
    default: '0'
    hide: ${ 'none' if users == 1 or first_user else 'part' }
  - id: length_key
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
inputs:
  - domain: stream
    dtype: ${ soft.port }
    vlen: ${ users * (order.bit_length() - 1 if soft == 'True' else 1) }
outputs:
  - domain: stream
    dtype: ${ soft.port }
    vlen: ${ users * (order.bit_length() - 1 if soft == 'True' else 1) }
asserts:
  - ${ 1 <= users <= 1024 }
  - ${ order in (2, 4, 8, 16, 32, 64, 256) }
  - ${ frame_length >= 1 }
  - ${ first_user >= 0 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.scrambler(
        users=${users},
        order=${order},
        frame_length=${frame_length},
        soft=${soft},
        first_user=${first_user},
        length_key=${length_key},
    )
documentation: |
  Makes any payload look random, as a one-bit precoder needs. It adds the Gold sequence of 3GPP
  TS 38.211 to each user's bits. Put one before the mapper. A second one with the same settings,
  behind the slicer, restores the payload.

  Input: K labels, or K log2(M) LLRs.

  Output: the same, scrambled or restored.

  Parameters:
    Users: K, the length of the vectors.
    Order: M, the number of labels, in PSK or QAM.
    Frame length: the sequences begin again after so many items. With pilots or OFDM, give the data
      symbols in a frame or in an OFDM symbol, so that a user can join at any of those.
    Items: labels, or the LLRs of a soft slicer.
    First user: the number of the first user in the vectors. One user's own block needs its number.
    Length tag: the key of a packet's length. The sequences also begin again with each packet.
file_format: 1

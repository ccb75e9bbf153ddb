id: onebitprecoder_burst_timer
label: Burst Timer
category: '[One-Bit Precoder]'
flags: [python]
parameters:
  - id: width
    label: Width
    dtype: int
    default: '128'
  - id: burst_length
    label: Burst length
    dtype: int
    default: '1000'
  - id: sample_rate
    label: Sample rate
    dtype: real
    default: 200e3
  - id: start_time
    label: Start time (s)
    dtype: real
    default: '3.0'
  - id: period
    label: Period (s)
    dtype: raw
    default: None
  - id: max_lead
    label: Largest lead (s)
    dtype: raw
    default: None
  - id: length_key
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ width }
outputs:
  - domain: stream
    dtype: complex
    vlen: ${ width }
asserts:
  - ${ 1 <= width <= 8192 }
  - ${ burst_length >= 1 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.burst_timer(
        width=${width},
        burst_length=${burst_length},
        sample_rate=${sample_rate},
        start_time=${start_time},
        period=${period},
        max_lead=${max_lead},
        length_key=${length_key},
    )
documentation: |
  Cuts a stream into timed bursts for a UHD sink. Give the sink the same length tag; it then ignores
  tx_sob and tx_eob.

  Input: vectors of complex samples.

  Output: the same, with tx_time and the length on the first item of each burst.

  Parameters:
    Width: the length of the vectors.
    Burst length: the items in a burst.
    Sample rate: the radio's, in Hz.
    Start time: of the first burst, on the radio's clock.
    Period: from one start to the next; None leaves no gaps.
    Largest lead: a burst passes at most so long before its time, which keeps its channel fresh.
      None sets no limit. With a Unix time as the start, the radio's clock must be the host's. With
      a smaller one, that clock must be 0 when the flowgraph starts.
    Length tag: the key of the tag that has a burst's length.
file_format: 1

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
    label: Order
    dtype: int
    default: '8'
  - id: modulation
    label: Modulation
    dtype: enum
    default: '''psk'''
    options: ['''psk''', '''qam''']
    option_labels: [PSK, QAM]
    hide: ${ 'part' if 'psk' in modulation else 'none' }
  - id: phases
    label: Phases
    dtype: int
    default: '4'
    options: ['4', '8', '16']
    option_labels: [4 (one-bit), '8', '16']
    hide: ${ 'part' if phases == 4 else 'none' }
  - id: method
    label: Method
    dtype: string
    default: falm
    options: [falm, amp-tabu, squid, msm, zf, zf-ob, wf, wf-ob, mrt, mrt-ob, c2po, exact, amp]
    option_labels: [falm, amp-tabu, squid, msm, zf, zf-ob, wf, wf-ob, mrt, mrt-ob, c2po, exact, amp]
  - id: function
    label: Own function
    dtype: raw
    default: None
    hide: part
  - id: function_options
    label: Its options
    dtype: raw
    default: '{}'
    hide: part
  - id: falm_mu
    label: Mu
    category: Advanced
    dtype: real
    default: '0.01'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_penalty
    label: Penalty
    category: Advanced
    dtype: real
    default: '0.01'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_delta
    label: Delta
    category: Advanced
    dtype: real
    default: '10.0'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_threshold
    label: Threshold
    category: Advanced
    dtype: real
    default: '100.0'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_rounds
    label: Rounds
    category: Advanced
    dtype: int
    default: '12'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_iterations
    label: Iterations
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_tolerance
    label: Tolerance
    category: Advanced
    dtype: real
    default: 4e-05
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: falm_working_set
    label: Working set
    category: Advanced
    dtype: bool
    default: 'True'
    hide: ${ 'part' if method == 'falm' else 'all' }
  - id: amp_tabu_effort
    label: Effort
    dtype: enum
    default: '''balanced'''
    options: ['''fast''', '''balanced''', '''best''']
    option_labels: [fast, balanced, best]
    hide: ${ 'none' if method == 'amp-tabu' else 'all' }
  - id: amp_tabu_iterations
    label: Iterations
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: amp_tabu_flips
    label: Flips
    category: Advanced
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: amp_tabu_sharpness
    label: Sharpness
    dtype: raw
    default: None
    category: Advanced
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: squid_gain
    label: Gain
    category: Advanced
    dtype: real
    default: '1.0'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: squid_iterations
    label: Iterations
    category: Advanced
    dtype: int
    default: '50'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: squid_noise_floor
    label: Noise floor
    category: Advanced
    dtype: real
    default: '0.4'
    hide: ${ 'part' if method == 'squid' else 'all' }
  - id: c2po_step
    label: Step
    category: Advanced
    dtype: real
    default: '1.8'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: c2po_rho
    label: Rho
    category: Advanced
    dtype: real
    default: '1.25'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: c2po_iterations
    label: Iterations
    category: Advanced
    dtype: int
    default: '24'
    hide: ${ 'part' if method == 'c2po' else 'all' }
  - id: exact_time_limit
    label: Time limit (s)
    category: Advanced
    dtype: real
    default: '10.0'
    hide: ${ 'part' if method == 'exact' else 'all' }
  - id: amp_iterations
    label: Iterations
    dtype: raw
    default: None
    category: Advanced
    hide: ${ 'part' if method == 'amp' else 'all' }
  - id: amp_tabu_fallback
    label: Fallback
    dtype: raw
    default: None
    category: Advanced
    hide: ${ 'part' if method == 'amp-tabu' else 'all' }
  - id: amp_fallback
    label: Fallback
    dtype: raw
    default: None
    category: Advanced
    hide: ${ 'part' if method == 'amp' else 'all' }
  - id: polish
    label: Polish
    dtype: bool
    default: 'False'
    hide: ${ 'part' if method not in ('zf', 'wf', 'mrt') else 'all' }
  - id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '0.0'
    hide: ${ 'all' if 'psk' in modulation else 'part' }
  - id: snr_db
    label: SNR (dB)
    dtype: real
    default: '10.0'
    hide: ${ 'none' if method in ('squid', 'wf', 'wf-ob') else 'part' }
  - id: power
    label: Power
    dtype: real
    default: '1.0'
    hide: part
  - id: threads
    label: Threads
    dtype: raw
    default: None
    hide: part
  - id: before_channel
    label: Before any channel
    dtype: enum
    default: '''error'''
    options: ['''error''', '''wait''', '''zeros''']
    option_labels: [Stop with an error, Wait for a message, Send zeros]
    hide: part
  - id: frame_length
    label: Frame length
    dtype: raw
    default: None
    hide: part
inputs:
  - domain: stream
    dtype: complex
    vlen: ${ users }
  - id: channel
    domain: message
    optional: true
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
  - ${ order in ((2, 4, 8, 16, 32, 64) if 'psk' in modulation else (4, 16, 64, 256)) }
  - ${ power > 0 }
  - ${ method in ('falm', 'amp-tabu', 'squid', 'msm', 'zf', 'zf-ob', 'wf', 'wf-ob', 'mrt', 'mrt-ob', 'c2po',
    'exact', 'amp') or '.py' in method }
  - ${ threads is None or threads >= 1 }
templates:
  imports: from gnuradio import onebitprecoder
  make: |-
    onebitprecoder.precoder(
        users=${users},
        antennas=${antennas},
        order=${order},
        modulation=${modulation},
        phases=${phases},
        method=((${function}), ${function_options}) if (${function}) else ${method},
        polish=${polish},
        snr_db=${snr_db},
        power=${power},
        threads=${threads},
        before_channel=${before_channel},
        frame_length=${frame_length},
        presets={
            'falm': dict(
                backoff_db=${backoff_db} if ${modulation} == 'qam' else None,
                mu=${falm_mu},
                penalty=${falm_penalty},
                delta=${falm_delta},
                threshold=${falm_threshold},
                rounds=${falm_rounds},
                iterations=${falm_iterations},
                tolerance=${falm_tolerance},
                working_set=${falm_working_set},
            ),
            'amp-tabu': dict(
                backoff_db=${backoff_db} if ${modulation} == 'qam' else None,
                effort=${amp_tabu_effort},
                iterations=${amp_tabu_iterations},
                flips=${amp_tabu_flips},
                sharpness=${amp_tabu_sharpness},
                fallback=${amp_tabu_fallback},
            ),
            'amp': dict(
                backoff_db=${backoff_db} if ${modulation} == 'qam' else None,
                iterations=${amp_iterations},
                fallback=${amp_fallback},
            ),
            'msm': dict(
                backoff_db=${backoff_db} if ${modulation} == 'qam' else None,
            ),
            'squid': dict(
                gain=${squid_gain},
                iterations=${squid_iterations},
                noise_floor=${squid_noise_floor},
            ),
            'c2po': dict(
                step=${c2po_step},
                rho=${c2po_rho},
                iterations=${c2po_iterations},
            ),
            'exact': dict(
                backoff_db=${backoff_db} if ${modulation} == 'qam' else None,
                time_limit=${exact_time_limit},
            ),
        },
    )
  callbacks:
    - set_method(((${function}), ${function_options}) if (${function}) else ${method})
    - set_snr_db(${snr_db})
documentation: |
  Picks the DAC signs that put each user's reception deepest inside its decision region.

  Input:
    K complex symbols, with channel tags. 0 is an idle user. Of PSK only the phase counts.
    channel (optional): estimates as messages, a complex vector of K x N entries or a PDU of one.

  Output:
    x: N antenna samples. All tags pass, and a message's channel is tagged where it took effect.
      With QAM, each frame has a gain tag for the slicers.
    margin (optional): the worst user's safety margin. It grows with the distance from that user's
      noiseless reception to the nearest decision edge, and is negative on the wrong side.

  Parameters:
    Users: K, the length of the input vectors.
    Antennas: N, each with a pair of DACs.
    Order: M, the number of points: 2 to 64 for PSK, and 4, 16, 64 or 256 for QAM.
    Modulation: PSK, or square QAM of unit mean power.
    Phases: what an antenna can send. 4 is a pair of one-bit DACs; 8 and 16 are finer.
    Method: falm is the paper's; amp-tabu has the lowest BER, and amp is that without
      its search; zf, wf and mrt are not quantised.
      mine.py:name:step=0.2 runs the function f(H, S) of that name in your file. Type a variable's
      name here to change the method while the flowgraph runs.
    Own function: a precoder f(H, S) from a Python Module or an Import block, such as mine.ide2.
      Unless it is None, it takes the place of Method.
    Its options: keywords for that function, such as {'step': 0.2}.
    Effort: how long amp-tabu searches. balanced takes about 5 times as long as fast, and best 30
      times as long as balanced.
    Polish: follows a quantised method with a search for better signs.
    Back-off: lowers QAM's gain for falm, amp-tabu, amp, msm and exact. About -1 suits a coded link.
    SNR: what squid, wf and wf-ob design for. It may change while the flowgraph runs.
    Power: the total over all antennas.
    Threads: None uses all cores. The output does not depend on it.
    Before any channel: what happens to symbols until the first tag or message.
    Frame length: for a function under @onebitprecoder.whole_frame, the vectors of a frame. None takes
      them from the channel tags, and waits two seconds after the last.

  Advanced, for falm. It relaxes the signs to a box, and a growing penalty pushes them to the corners:
    Mu: how much the worst margin is smoothed. 0.2 lowers the error floor at 16-PSK.
    Penalty: the penalty's first weight, lambda.
    Delta: the factor by which that weight grows.
    Threshold: the weight at which it ends.
    Rounds: how often the direction of the push is renewed for each weight.
    Iterations: the most gradient steps in a round; None chooses by the order.
    Tolerance: a round also ends when the vector moves less than this.
    Working set: steps only on the entries that still move, which is faster at the same BER.
  For amp-tabu and amp, where None leaves the value to Effort:
    Iterations: steps of message passing.
    Flips: steps of the search that follows.
    Sharpness: how far the worst user rules the cost. About 2 suits a coded link.
    Fallback: whether FALM replaces a poor answer. None means True, unless Iterations is given.
  For squid:
    Gain: the step of the Douglas-Rachford splitting.
    Iterations: the number of its steps.
    Noise floor: it designs for a noise variance of at least this times K / N.
  For c2po:
    Step: the gradient step, times the squared norm of the channel.
    Rho: the factor by which each step pushes towards the corners.
    Iterations: the number of steps.
  For exact:
    Time limit: seconds for each vector, after which the best so far is sent.
file_format: 1

id: sdis_gr_separator
label: PSK Separator
category: '[SDIS]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: signals
  label: Signals
  dtype: int
  default: '2'
  options: [1, 2, 3]
- id: modulation
  label: Modulation
  dtype: string
  default: ''
  options: ['', bpsk, qpsk, 8psk, oqpsk, 16qam, 16apsk, pi4dqpsk, 'qpsk,bpsk', '8psk,qpsk']
  option_labels: [Estimate, BPSK, QPSK, 8PSK, Offset QPSK, 16QAM, 16APSK, pi/4-DQPSK, 'QPSK, BPSK', '8PSK, QPSK']
- id: force
  label: Force
  dtype: bool
  default: 'False'
  hide: ${ 'none' if force else 'part' }
- id: symbol_rate
  label: Symbol Rate
  dtype: raw
  default: None
  hide: ${ 'part' if symbol_rate is None else 'none' }
- id: rolloff
  label: Roll-off
  dtype: raw
  default: None
  hide: ${ 'part' if rolloff is None else 'none' }
- id: offset
  label: Offset (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if offset is None else 'none' }
- id: code
  label: Code
  dtype: string
  default: ''
  options: ['', ccsds, 'ccsds:2/3', 'ccsds:3/4', 'ccsds:5/6', 'ccsds:7/8', 'ccsds,none']
  option_labels: [None, CCSDS 1/2, CCSDS 2/3, CCSDS 3/4, CCSDS 5/6, CCSDS 7/8, 'CCSDS 1/2, none']
  hide: ${ 'none' if code else 'part' }
- id: link
  label: Link
  dtype: string
  default: ''
  options: ['', auto, ccsds, ax25, dvb-s, dvb-s2]
  option_labels: [None, Try all, CCSDS, AX.25, DVB-S, DVB-S2]
  hide: ${ 'none' if link else 'part' }
- id: method
  label: Method
  dtype: enum
  default: whitened
  options: [whitened, sdis]
  option_labels: [Whitened, SDIS (the paper's)]
  hide: part
- id: effort
  label: Effort
  dtype: int
  default: '3'
  options: [1, 2, 3, 4, 5]
  option_labels: [1 (fastest), '2', '3', '4', 5 (most sensitive)]
  hide: part
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part

- id: soft
  label: Soft Bits
  category: Ports
  dtype: bool
  default: 'False'
  hide: part
- id: soft_scale
  label: Soft Scale
  category: Ports
  dtype: real
  default: '1.0'
  hide: ${ 'none' if soft else 'all' }
- id: constellation
  label: Constellations
  category: Ports
  dtype: bool
  default: 'False'
  hide: part
- id: orientation
  label: Orientation
  category: Ports
  dtype: enum
  default: axis
  options: [axis, gnuradio]
  option_labels: [A point on the real axis, GNU Radio's]
  hide: ${ 'part' if constellation else 'all' }
- id: alone
  label: Each Signal Alone
  category: Ports
  dtype: bool
  default: 'False'
  hide: part
- id: residual
  label: Residual
  category: Ports
  dtype: bool
  default: 'False'
  hide: part
- id: iq_sps
  label: IQ Samples a Symbol
  category: Ports
  dtype: int
  default: '2'
  hide: ${ 'part' if alone or residual else 'all' }
- id: known
  label: Known Bits Input
  category: Ports
  dtype: bool
  default: 'False'
  hide: part

- id: sync_word
  label: Sync Word
  category: Framing
  dtype: string
  default: ''
  hide: ${ 'none' if sync_word else 'part' }
- id: differential
  label: Differential
  category: Framing
  dtype: raw
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if differential else 'part' }
- id: frame_length
  label: Frame Length (bytes)
  category: Framing
  dtype: raw
  default: None
  hide: ${ 'part' if frame_length is None else 'none' }

inputs:
- label: iq
  dtype: complex
- label: known
  dtype: byte
  hide: ${ not known }
- id: command
  domain: message
  optional: true

outputs:
- label: bits
  dtype: byte
  multiplicity: ${ signals }
  optional: true
- label: soft
  dtype: float
  multiplicity: ${ signals }
  optional: true
  hide: ${ not soft }
- label: const
  dtype: complex
  multiplicity: ${ signals }
  optional: true
  hide: ${ not constellation }
- label: alone
  dtype: complex
  multiplicity: ${ signals }
  optional: true
  hide: ${ not alone }
- label: residual
  dtype: complex
  optional: true
  hide: ${ not residual }
- label: data
  dtype: byte
  multiplicity: ${ signals }
  optional: true
  hide: ${ 'ccsds' not in code.lower() }
- label: ts
  dtype: byte
  multiplicity: ${ signals }
  optional: true
  hide: ${ 'dvb' not in link.lower() and 'auto' not in link.lower() }
- id: status
  domain: message
  optional: true
- id: lock
  domain: message
  optional: true
- id: frames
  domain: message
  optional: true
  hide: ${ frame_length is None or not sync_word }
- id: packets
  domain: message
  optional: true
  hide: ${ not link }

asserts:
- ${ sample_rate > 0 }
- ${ 1 <= signals <= 3 }
- ${ not modulation or set(modulation.lower().replace(' ', '').split(',')) <= {'bpsk', 'qpsk', '8psk', 'oqpsk', '16qam', '16apsk', 'pi4dqpsk'} }
- ${ modulation.count(',') + 1 in (1, signals) }
- ${ symbol_rate is None or sample_rate / 2000 <= (min(symbol_rate) if hasattr(symbol_rate, '__len__') else symbol_rate) }
- ${ symbol_rate is None or sample_rate / 1.2 >= (max(symbol_rate) if hasattr(symbol_rate, '__len__') else symbol_rate) }
- ${ not hasattr(symbol_rate, '__len__') or len(symbol_rate) in (1, signals) }
- ${ rolloff is None or 0.05 <= rolloff <= 1 }
- ${ offset is None or abs(offset) <= sample_rate / 2 }
- ${ not code or set(code.lower().replace(' ', '').split(',')) <= {'none', 'ccsds', 'ccsds:1/2', 'ccsds:2/3', 'ccsds:3/4', 'ccsds:5/6', 'ccsds:7/8'} }
- ${ code.count(',') + 1 in (1, signals) }
- ${ not link or {name.split(':')[0] for name in link.lower().replace(' ', '').split(',')} <= {'auto', 'ccsds', 'ax25', 'dvb-s', 'dvb-s2'} }
- ${ 2 <= iq_sps <= 64 }
- ${ 1 <= effort <= 5 }
- ${ threads is None or 1 <= threads <= 256 }
- ${ soft_scale > 0 }
- ${ bool(modulation) or not force }
- ${ frame_length is None or ((sync_word != '' or 'ccsds' in link.lower() or 'auto' in link.lower()) and 1 <= frame_length <= 65536) }
- ${ method == 'whitened' or (signals == 2 and not (known or alone or residual or code)) }

templates:
  imports: import sdis_gr
  make: |-
    sdis_gr.separator(
        ${sample_rate}, signals=${signals}, modulation=${modulation}, symbol_rate=${symbol_rate}, rolloff=${rolloff},
        offset=${offset}, method='${method}', effort=${effort}, threads=${threads},
        sync_word=${sync_word}, differential=${differential}, known=${known}, soft=${soft}, soft_scale=${soft_scale},
        constellation=${constellation}, alone=${alone}, residual=${residual}, frame_length=${frame_length},
        orientation='${orientation}', code=${code}, link=${link}, iq_sps=${iq_sps}, force=${force})
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_modulation(${modulation})
  - set_symbol_rate(${symbol_rate})
  - set_offset(${offset})
  - set_effort(${effort})
  - set_soft_scale(${soft_scale})

documentation: |-
  Separates up to three signals that share one frequency: BPSK, QPSK, 8PSK, offset QPSK, pi/4-DQPSK, 16QAM or 16APSK, at any symbol rates. It takes raw IQ and needs only the sample rate: whatever is None is estimated. It relocks by itself after lost samples or a retune.

  Signals: the number of bit outputs. Output 0 is the strongest signal at first lock.
  Modulation: one name for all signals, or one for each, as in qpsk,bpsk.
  Force: exactly those signals are there, so lock on their best fit, however faint.
  Symbol Rate: one for all signals, or one for each in the same order, as in [9600, 1200].
  Offset: from the centre of the band to the carrier. None takes the strongest.
  Code: the K = 7 convolutional code, for all signals or one for each, as in ccsds,none. It is decoded while separating, which needs 5 dB less. Sync words, differential decoding and frames then apply to the data.
  Link: gives packets, and finds the code by itself. Of a list, as in ccsds,ax25, each signal gets the one that fits it. For DVB-S2 with a Gold code other than 0, type dvb-s2:NUMBER.
  Effort: trades speed for sensitivity.
  Soft Scale: multiplies the log-likelihood ratios. gr-fec's decoder saturates at 2.65, so use 0.2 for it.
  Sync Word: hexadecimal, as in 0x1ACFFC1D; one for all signals, or one for each with commas between. It settles the constellation's rotation, as differential coding does. Without either, the bits may be those of a rotated constellation.
  Frame Length: so many bytes after each sync word come out of the frames port. CCSDS needs it only where frames do not follow each other.
  Orientation: choose GNU Radio's for Constellation Decoder, whose QPSK points lie on the diagonals.

  The sample rate, modulation, symbol rate, offset, effort and soft scale may change while the flowgraph runs. A bad value is logged, and the last good one stays.

  known: the bits of the signal that you sent yourself, one a byte, which is then cancelled.
  command: a dictionary or a pair, with the keys modulation, symbol_rate, offset, effort, sample_rate and soft_scale.
  bits: one a byte; zeros while the signal is absent or unlocked.
  soft: one log-likelihood ratio a bit, positive for 1.
  const: one point a symbol, the other signals removed.
  alone, residual: IQ at so many samples a symbol of the fastest signal, while locked, with the other signals or all signals removed.
  data: with a code, the decoded bits, one a byte; zeros while a signal is not being decoded.
  ts: with a DVB link, the transport stream.
  status: a dictionary with the state, each signal's CSI and its estimated bit error rate, for the PSK Separator Status block.
  lock: the pair (locked . #t or #f), for an LED Indicator.
  frames: PDUs, with the signal's number and the time in their metadata.
  packets: likewise, each of the link's packets that passed its check.

  Stream tags: state (searching or locked), rx_rate, rx_time (if the input has it), sync, and dropped (if a live stream was more than the machine could do).

  The ports run at different rates, so give each one a sink of its own.

file_format: 1

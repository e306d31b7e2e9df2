-- Triplane's Wireshark plug-in: a dissector for ADSP, and VINES payloads dispatched by the right byte.

---- ADSP ----

local DDP_TYPE_ADSP = 7
local HEADER, OPEN_PARAMETERS, ATTENTION_CODE, MAX_DATA = 13, 8, 2, 572
local VERSION, FIRST_RESERVED_ATTENTION_CODE = 0x0100, 0xf000
local REQUEST, DENIAL = 1, 4

local CONTROL_CODES = {
  [0] = "Probe or Acknowledgment",
  [1] = "Open Connection Request",
  [2] = "Open Connection Acknowledgment",
  [3] = "Open Connection Request and Acknowledgment",
  [4] = "Open Connection Denial",
  [5] = "Close Connection Advice",
  [6] = "Forward Reset",
  [7] = "Forward Reset Acknowledgment",
  [8] = "Retransmit Advice",
}

local adsp = Proto("adsp", "AppleTalk Data Stream Protocol")

local field = {
  connid = ProtoField.uint16("adsp.connid", "Source ConnID", base.HEX),
  seq = ProtoField.uint32("adsp.seq", "First byte sequence"),
  next_seq = ProtoField.uint32("adsp.next_seq", "Next sequence to send"),
  ack = ProtoField.uint32("adsp.ack", "Next receive sequence"),
  window = ProtoField.uint16("adsp.window", "Receive window"),
  descriptor = ProtoField.uint8("adsp.descriptor", "Descriptor", base.HEX),
  control = ProtoField.bool("adsp.control", "Control", 8, nil, 0x80),
  ack_request = ProtoField.bool("adsp.ack_request", "Ack Request", 8, nil, 0x40),
  eom = ProtoField.bool("adsp.eom", "End of message", 8, nil, 0x20),
  attention = ProtoField.bool("adsp.attention", "Attention", 8, nil, 0x10),
  code = ProtoField.uint8("adsp.code", "Control code", base.DEC, CONTROL_CODES, 0x0f),
  version = ProtoField.uint16("adsp.version", "Version", base.HEX),
  dest_connid = ProtoField.uint16("adsp.dest_connid", "Destination ConnID", base.HEX),
  attention_seq = ProtoField.uint32("adsp.attention.seq", "Attention send sequence"),
  attention_ack = ProtoField.uint32("adsp.attention.ack", "Attention receive sequence"),
  attention_code = ProtoField.uint16("adsp.attention.code", "Attention code", base.HEX),
  len = ProtoField.uint16("adsp.len", "Data length"),
  data = ProtoField.bytes("adsp.data", "Data"),
}
adsp.fields = field

local function problem(name, text, severity)
  local group = severity == expert.severity.ERROR and expert.group.MALFORMED or expert.group.PROTOCOL
  return ProtoExpert.new("adsp." .. name, text, group, severity)
end

local mark = {
  truncated = problem("truncated", "The packet is cut short", expert.severity.ERROR),
  bad_descriptor = problem("bad_descriptor", "Invalid descriptor", expert.severity.ERROR),
  bad_length = problem("bad_length", "More data than this kind of packet may carry", expert.severity.WARN),
  bad_connid = problem("bad_connid", "Only a denial has ConnID 0", expert.severity.WARN),
  bad_version = problem("bad_version", "Unknown ADSP version", expert.severity.WARN),
  bad_window = problem("bad_window", "An attention packet's window must be 0", expert.severity.WARN),
  reserved_code = problem("reserved_code", "Attention codes from 0xf000 are reserved", expert.severity.WARN),
}
adsp.experts = mark

local function read_descriptor(byte)
  return {
    control = byte:bitfield(0) == 1,
    ack_request = byte:bitfield(1) == 1,
    eom = byte:bitfield(2) == 1,
    attention = byte:bitfield(3) == 1,
    code = byte:bitfield(4, 4),
  }
end

-- The rule that a descriptor breaks, or nil.
local function fault_of(bits)
  if bits.eom and (bits.control or bits.attention) then return "only data can end a message" end
  if bits.code ~= 0 and (bits.attention or not bits.control) then return "this kind of packet has no control code" end
  if not CONTROL_CODES[bits.code] then return "the control code is reserved" end
  if bits.attention and bits.control == bits.ack_request then
    return "an attention message asks for an acknowledgment, and its acknowledgment does not"
  end
end

local function name_of(bits)
  if bits.attention then return bits.control and "Attention Acknowledgment" or "Attention" end
  if not bits.control then return "Data" end
  if bits.code == 0 then return bits.ack_request and "Probe" or "Acknowledgment" end
  return CONTROL_CODES[bits.code]
end

-- Whether the packet has this many bytes. If not, it is marked.
local function holds(tvb, tree, size)
  if tvb:len() < size then tree:add_proto_expert_info(mark.truncated) end
  return tvb:len() >= size
end

local function add_header(tvb, tree, bits)
  local connid = tree:add(field.connid, tvb(0, 2))
  if tvb(0, 2):uint() == 0 and not (bits.control and bits.code == DENIAL) then
    connid:add_proto_expert_info(mark.bad_connid)
  end
  tree:add(bits.attention and field.attention_seq or field.seq, tvb(2, 4))
  tree:add(bits.attention and field.attention_ack or field.ack, tvb(6, 4))
  local window = tree:add(field.window, tvb(10, 2))
  if bits.attention and tvb(10, 2):uint() ~= 0 then window:add_proto_expert_info(mark.bad_window) end
  local descriptor = tree:add(field.descriptor, tvb(12, 1))
  for _, name in ipairs({ "control", "ack_request", "eom", "attention", "code" }) do
    descriptor:add(field[name], tvb(12, 1))
  end
  return descriptor
end

-- Each of these adds what follows the header, and returns its part of the summary.
local function add_data(tvb, tree, offset)
  local length = tvb:reported_len() - offset
  tree:add(field.len, length):set_generated()
  if tvb:len() > offset then tree:add(field.data, tvb(offset)) end
  return " Len=" .. length
end

local function add_stream(tvb, tree, bits)
  local numbers = tvb:reported_len() - HEADER + (bits.eom and 1 or 0)
  tree:add(field.next_seq, (tvb(2, 4):uint() + numbers) % 0x100000000):set_generated()
  return add_data(tvb, tree, HEADER) .. (bits.eom and " [EOM]" or "") .. (bits.ack_request and " [Ack Request]" or "")
end

local function add_attention(tvb, tree)
  if not holds(tvb, tree, HEADER + ATTENTION_CODE) then return "" end
  local code = tvb(HEADER, ATTENTION_CODE)
  local item = tree:add(field.attention_code, code)
  if code:uint() >= FIRST_RESERVED_ATTENTION_CODE then item:add_proto_expert_info(mark.reserved_code) end
  return string.format(" Code=0x%04x", code:uint()) .. add_data(tvb, tree, HEADER + ATTENTION_CODE)
end

local function add_open_parameters(tvb, tree)
  if not holds(tvb, tree, HEADER + OPEN_PARAMETERS) then return "" end
  local version = tree:add(field.version, tvb(HEADER, 2))
  if tvb(HEADER, 2):uint() ~= VERSION then version:add_proto_expert_info(mark.bad_version) end
  tree:add(field.dest_connid, tvb(HEADER + 2, 2))
  tree:add(field.attention_ack, tvb(HEADER + 4, 4))
  return string.format(" DestConnID=0x%04x", tvb(HEADER + 2, 2):uint())
end

local function add_body(tvb, tree, bits)
  local opening = bits.control and REQUEST <= bits.code and bits.code <= DENIAL
  local most = opening and OPEN_PARAMETERS or bits.control and 0 or MAX_DATA
  if tvb:reported_len() > HEADER + most then tree:add_proto_expert_info(mark.bad_length) end
  if opening then return add_open_parameters(tvb, tree) end
  if bits.control then return "" end
  return bits.attention and add_attention(tvb, tree) or add_stream(tvb, tree, bits)
end

function adsp.dissector(tvb, pinfo, root)
  pinfo.cols.protocol = "ADSP"
  local tree = root:add(adsp, tvb())
  if not holds(tvb, tree, HEADER) then
    pinfo.cols.info = "Truncated"
    return tvb:len()
  end

  local bits = read_descriptor(tvb(12, 1))
  local descriptor = add_header(tvb, tree, bits)
  local numbers = string.format(" ConnID=0x%04x Seq=%.0f Ack=%.0f Win=%d", tvb(0, 2):uint(), tvb(2, 4):uint(),
    tvb(6, 4):uint(), tvb(10, 2):uint())
  local fault = fault_of(bits)
  local summary
  if fault then
    descriptor:add_proto_expert_info(mark.bad_descriptor, "Invalid descriptor: " .. fault)
    summary = string.format("Invalid descriptor 0x%02x", tvb(12, 1):uint()) .. numbers
  else
    summary = name_of(bits) .. numbers .. add_body(tvb, tree, bits)
  end
  tree:append_text(", " .. summary)
  pinfo.cols.info = summary
  return tvb:len()
end

DissectorTable.get("ddp.type"):add(DDP_TYPE_ADSP, adsp)

---- VINES ----

-- Wireshark 4.0 and 4.4 look up a VINES IP payload's dissector by another byte of the header than the protocol byte.
-- So every entry of that table leads here, and the choice is made again. Where Wireshark looks up by the right byte,
-- this arrives at the dissector that it would have chosen.
local payload_table = DissectorTable.get("vines_ip.protocol")
local protocol_bytes = Field.new("vines_ip.protocol")
local redirect = Proto("triplane_vines", "VINES payload by protocol byte")
local built_in = {}
local undecoded = Dissector.get("data")

function redirect.dissector(tvb, pinfo, tree)
  -- An ICP packet quotes another, so the header that counts is the last one seen.
  local headers = table.pack(protocol_bytes())
  local chosen = headers.n > 0 and built_in[headers[headers.n].value] or undecoded
  chosen:call(tvb, pinfo, tree)
  return tvb:len()
end

for byte = 0, 255 do
  built_in[byte] = payload_table:get_dissector(byte)
  payload_table:add(byte, redirect)
end

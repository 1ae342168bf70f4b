// The benchmark's highway in ns-3: standing vehicles that broadcast with 802.11p at 6 Mbps.
//
//     ns3 FOLDER PERIOD_MS BYTES WARMUP_S DURATION_S
//
// It reads FOLDER/positions.txt, with x and y in metres on each line, and writes its error model to
// FOLDER/bler.csv. It prints its processor time in seconds, and then the pairs that were due and
// received in each bin of 25 m.

#include <algorithm>
#include <cmath>
#include <ctime>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/nist-error-rate-model.h>
#include <ns3/ofdm-phy.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/wave-mac-helper.h>
#include <ns3/wifi-80211p-helper.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

using namespace ns3;

namespace {

constexpr double kCarrierGhz = 5.89;
constexpr double kShadowingDb = 3.0;
constexpr double kBinM = 25.0;
constexpr size_t kBins = 20;
// A QoS header, LLC and the checksum.
constexpr int kOverheadBytes = 38;
constexpr uint16_t kWaveProtocol = 0x88dc;

// WINNER+ B1 in line of sight at an effective height of 1 m, with shadowing drawn for each frame.
class WinnerB1 : public PropagationLossModel {
    double DoCalcRxPower(double power_dbm, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
        const double distance_m = std::max(a->GetDistanceFrom(b), 3.0);
        const double decades = std::log10(distance_m);
        const double sloped_db = distance_m < 4.0 * kCarrierGhz / 0.299792458
                                     ? 22.7 * decades + 27.0 + 20.0 * std::log10(kCarrierGhz)
                                     : 40.0 * decades + 7.56 + 2.7 * std::log10(kCarrierGhz);
        const double free_db = 20.0 * decades + 46.4 + 20.0 * std::log10(kCarrierGhz / 5.0);
        return power_dbm - std::max(sloped_db, free_db) + kShadowingDb * normal_->GetValue();
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    Ptr<NormalRandomVariable> normal_ = CreateObject<NormalRandomVariable>();
};

// The start of each message.
struct Payload {
    uint32_t sender;
    bool is_counted;
};

struct Highway {
    Time period, warmup, duration;
    uint32_t bytes;
    std::vector<Vector> positions_m;
    NetDeviceContainer devices;
    std::vector<uint64_t> due = std::vector<uint64_t>(kBins), received = due;

    void Count(std::vector<uint64_t>& bins, uint32_t sender, uint32_t receiver) {
        const size_t bin = CalculateDistance(positions_m[sender], positions_m[receiver]) / kBinM;
        if (bin < kBins && sender != receiver) ++bins[bin];
    }

    void Send(uint32_t sender) {
        const Payload payload{sender, Simulator::Now() >= warmup};
        for (uint32_t other = 0; payload.is_counted && other < positions_m.size(); ++other) {
            Count(due, sender, other);
        }
        auto packet = Create<Packet>(reinterpret_cast<const uint8_t*>(&payload), sizeof payload);
        packet->AddPaddingAtEnd(bytes - sizeof payload);
        devices.Get(sender)->Send(packet, Mac48Address::GetBroadcast(), kWaveProtocol);
        if (Simulator::Now() + period < duration) Simulator::Schedule(period, &Highway::Send, this, sender);
    }

    bool Receive(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
        Payload payload;
        packet->CopyData(reinterpret_cast<uint8_t*>(&payload), sizeof payload);
        if (payload.is_counted) Count(received, payload.sender, device->GetNode()->GetId());
        return true;
    }
};

void WriteErrorTable(const std::string& path, uint32_t bytes) {
    const WifiMode mode = OfdmPhy::GetOfdmRate6MbpsBW10MHz();
    WifiTxVector vector;
    vector.SetMode(mode);
    vector.SetChannelWidth(10);
    const auto model = CreateObject<NistErrorRateModel>();
    std::ofstream table(path);
    table << "sinr_db,bler\n";
    for (double sinr_db = 2.0; sinr_db <= 10.0; sinr_db += 0.25) {
        const double sinr = std::pow(10.0, sinr_db / 10.0);
        const uint64_t bits = 8 * (bytes + kOverheadBytes);
        table << sinr_db << ',' << 1.0 - model->GetChunkSuccessRate(mode, vector, sinr, bits) << '\n';
    }
}

NetDeviceContainer InstallRadios(const NodeContainer& nodes) {
    const auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(CreateObject<WinnerB1>());
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-85));
    phy.Set("TxPowerStart", DoubleValue(23));
    phy.Set("TxPowerEnd", DoubleValue(23));
    phy.Set("RxNoiseFigure", DoubleValue(9));
    phy.Set("CcaEdThreshold", DoubleValue(-65));
    // ns-3 lowers this by 3 dB in a channel of 10 MHz.
    phy.Set("CcaSensitivity", DoubleValue(-82));
    const StringValue rate("OfdmRate6MbpsBW10MHz");
    Wifi80211pHelper wifi = Wifi80211pHelper::Default();
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "NonUnicastMode", rate);
    return wifi.Install(phy, QosWaveMacHelper::Default(), nodes);
}

}  // namespace

int main(int count, char** arguments) {
    if (count != 6) {
        std::cerr << "usage: ns3 FOLDER PERIOD_MS BYTES WARMUP_S DURATION_S\n";
        return 2;
    }
    const std::string folder = arguments[1];
    Highway road;
    road.period = MilliSeconds(std::stoi(arguments[2]));
    road.bytes = std::stoi(arguments[3]);
    road.warmup = Seconds(std::stod(arguments[4]));
    road.duration = Seconds(std::stod(arguments[5]));
    WriteErrorTable(folder + "/bler.csv", road.bytes);

    NodeContainer nodes;
    std::ifstream positions(folder + "/positions.txt");
    for (double x_m, y_m; positions >> x_m >> y_m;) {
        road.positions_m.emplace_back(x_m, y_m, 0.0);
        const auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(road.positions_m.back());
        const auto node = CreateObject<Node>();
        node->AggregateObject(place);
        nodes.Add(node);
    }
    // A message's deadline is its period.
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(road.period));
    road.devices = InstallRadios(nodes);
    const auto phase = CreateObject<UniformRandomVariable>();
    for (uint32_t vehicle = 0; vehicle < nodes.GetN(); ++vehicle) {
        road.devices.Get(vehicle)->SetReceiveCallback(MakeCallback(&Highway::Receive, &road));
        Simulator::Schedule(Seconds(phase->GetValue(0, road.period.GetSeconds())), &Highway::Send, &road, vehicle);
    }

    const std::clock_t start = std::clock();
    Simulator::Stop(road.duration + road.period);
    Simulator::Run();
    std::cout << double(std::clock() - start) / CLOCKS_PER_SEC << '\n';
    for (size_t bin = 0; bin < kBins; ++bin) std::cout << road.due[bin] << ' ' << road.received[bin] << '\n';
    Simulator::Destroy();
}
